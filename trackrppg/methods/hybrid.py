"""The default method, with a network's waveform as one more candidate for the pulse."""

import dataclasses
import logging
from dataclasses import dataclass

import numpy as np

from trackrppg.arrays import FloatArray, ratio
from trackrppg.channels import Channel
from trackrppg.dsp.filters import pulse_band
from trackrppg.dsp.local import local_mean
from trackrppg.dsp.ridge import whiten
from trackrppg.fusion import Coherent, Extract, Fused
from trackrppg.methods.robust import ROBUST
from trackrppg.networks import AdaptiveAndNetwork
from trackrppg.networks.waveforms import NetworkWaveform
from trackrppg.quality.vetoes import outside_rhythms
from trackrppg.rate import BeatModel, Pulse
from trackrppg.regions import Signals
from trackrppg.steps import NonNegative

_LOG = logging.getLogger(__name__)
_SHARES = np.array([0, 1 / 3, 2 / 3])
"""The network's share in each candidate. It is never alone, because it makes a clean wave of a cadence."""
_LAGS_S = np.linspace(-0.15, 0.15, 31)
"""A network keeps the timing of the contact sensor that it learned from, which is not the face's."""
_LEVEL_S = 8.0
_VETO_SPAN_S, _MOST_VETOED = 60.0, 0.2
"""A blend is ruled out where more than this share of its windows, over this span, have a foreign rhythm."""


@dataclass(frozen=True, kw_only=True)
class WithNetwork(Coherent, name="with-network"):
    """Fuse the regions as `Coherent` does, then blend in a network's waveform as far as the evidence asks.

    The candidates are the regions' pulse and two blends of it with the waveform. Each is weighed by the beat
    model's evidence that it holds a pulse, about a minute at a time. The extractor ``adaptive-and-network``
    provides the waveform. The weights and the mask remain those of the regions.

    Parameters
    ----------
    margin : float
        The log evidence that a blend is charged, so that choosing does not make a pulse of noise.
    """

    margin: NonNegative = 3.0

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        fused = super().__call__(signals, extract)
        channels = signals.colours.channels
        names = [name for name in channels if issubclass(Channel.choices.get(name, Channel), NetworkWaveform)]
        if not names:
            warning = (
                f"{self.name} found no network's waveform; use it with the extractor adaptive-and-network."
            )
            return dataclasses.replace(fused, warnings=(*fused.warnings, warning))
        pulse = fused.pulse
        for name in names:
            if pulse.any() and channels[name].any():
                towards = self._matched(channels[name], pulse, signals) - pulse
                share = self._share(pulse, towards, signals)
                _LOG.info("%s has a mean share of %.0f %% in the pulse", name, 100 * share.mean())
                pulse = pulse + share * towards
        return dataclasses.replace(fused, pulse=pulse)

    def _matched(self, waveform: FloatArray, pulse: FloatArray, signals: Signals) -> FloatArray:
        """The waveform without the head's motion, at the pulse's timing and level. In its gaps, the pulse."""
        fs_hz, time_s = signals.fs_hz, signals.time_s
        present = (waveform != 0) & signals.seen
        waveform = pulse_band(waveform.astype(np.float64), fs_hz)
        if (due_to_motion := self._motion_regression(signals)) is not None:
            waveform -= due_to_motion(waveform)
        own, other = whiten(pulse, fs_hz), whiten(waveform, fs_hz)
        lag_s = max(_LAGS_S, key=lambda lag_s: own @ np.interp(time_s - lag_s, time_s, other))
        waveform = np.interp(time_s - lag_s, time_s, waveform)
        powers = (
            local_mean(present * each**2, _LEVEL_S * fs_hz) for each in (pulse_band(pulse, fs_hz), waveform)
        )
        return np.where(present, waveform * np.sqrt(ratio(*powers).clip(min=0)), pulse)

    def _share(self, pulse: FloatArray, towards: FloatArray, signals: Signals) -> FloatArray:
        """The posterior mean of the network's share in each sample."""
        model, fs_hz = BeatModel(), signals.fs_hz
        windows = model.windows(len(pulse), fs_hz)
        log_weights = []
        for share in _SHARES:
            candidate = Pulse(values=np.where(signals.seen, pulse + share * towards, 0.0), fs_hz=fs_hz)
            belief = model.belief(candidate, windows)
            log_weight = belief.log_evidence
            if share:
                vetoes = outside_rhythms(candidate, windows, belief.bpm, signals)
                vetoed = local_mean(
                    np.any(list(vetoes.values()), axis=0).astype(float), _VETO_SPAN_S / model.step_s
                )
                log_weight = np.where(vetoed > _MOST_VETOED, -np.inf, log_weight - self.margin)
            log_weights.append(log_weight)
        posterior = np.exp(log_weights - np.logaddexp.reduce(log_weights))
        shares = (_SHARES @ posterior).round(1)  # so that a network that does not help changes nothing
        centres = [(window.start + window.stop - 1) / 2 for window in windows]
        return np.interp(np.arange(len(pulse)), centres, shares)


HYBRID = (
    ROBUST[0].replace(
        name="hybrid",
        summary="robust, blended with a pretrained network's waveform where that adds evidence of a pulse",
        extractor=AdaptiveAndNetwork(**ROBUST[0].extractor.parameters()),
        fusion=WithNetwork(**ROBUST[0].fusion.parameters()),
    ),
)
