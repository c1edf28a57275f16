"""Scenes drawn at random from the range of real cameras, hearts and heads."""

from typing import Any

import numpy as np

from trackrppg.simulator.scene import Scene, randomness

# The lowest, median and highest values that 30 real recordings showed, leaving out a few outliers.
_RED = (0.02, 0.2, 0.7)
_BLUE = (0.2, 0.5, 0.9)
_GREEN_RMS = (0.0002, 0.0006, 0.003)
_LAG_SD_S = 0.045
"""Red and blue are often some tens of degrees out of phase with green. This is 20 degrees at 74 bpm."""

_BPM_RANGE = (42, 200)
_RESTING_BPM = (42, 74, 130)
_EXERCISING_BPM = (90, 140, 200)
_FPS = {15.0: 0.1, 20.0: 0.1, 24.0: 0.1, 25.0: 0.25, 30.0: 0.4, 60.0: 0.05}
_MOTION = {"still": 0.25, "turn": 0.35, "twist": 0.1, "roll": 0.1, "exercise": 0.2}
_EXPRESSION = {"blinking": 0.65, "talking": 0.35}
_LIGHTING = {"steady": 0.7, "flicker": 0.15, "face-flicker": 0.1, "mixed-flicker": 0.05}
_OCCLUSION = {"none": 0.9, "hand": 0.1}


def random_scene(seed: int = 0, **settings: Any) -> Scene:
    """Draw a scene whose blood, rhythm, motion, skin tone, light and frame rate vary as real ones do.

    The video is lossless unless you give a bit rate. The ranges of the first two items come from 30 real
    recordings, and the others are chosen to cover what a study may meet.

    - The pulse is 0.02-0.3 % of the green level, with a median of 0.06 %. In red it is 0.02-0.7 of that
      (median 0.2), and in blue 0.2-0.9 (median 0.5).
    - Red and blue lag behind green by a normal amount, with a standard deviation of 45 ms.
    - The rate is 42-130 bpm (median 74), or 90-200 in exercise, and drifts by up to 12 %.
    - The intervals vary by 1-6 %, and in a quarter of scenes swing by a further 6-20 % with the breath. Both
      shrink above 80 bpm. In 15 % of scenes, 2-12 % of the beats are premature. ``pulse_shape`` is 0-2.
    - The head is still in 25 % of scenes, turns in 35 %, twists in 10 %, rolls in 10 %, and exercises at
      70-180 steps a minute in 20 %. ``motion_amount`` is 0.3-1.3. The person talks in 35 %, and lifts a
      hand in 10 %.
    - ``skin_tone`` is 0-0.9 and ``brightness`` 0.6-1.15. In 30 % of scenes the light flickers by 0.2-1.2 %.
    - The camera takes 15, 20, 24, 25, 30 or 60 frames a second, with noise of 0.8-2.5 levels.

    Parameters
    ----------
    seed : int
        Equal seeds give equal scenes.
    **settings
        Parameters of `Scene` to fix. The others are drawn as they would be without them, except that the
        heart rate follows the motion. The duration is 30 s unless you give one.

    Returns
    -------
    Scene

    Examples
    --------
    >>> scene = random_scene(7, motion="exercise", duration_s=10)
    >>> scene == random_scene(7, motion="exercise", duration_s=10), min(scene.bpm) > 80
    (True, True)
    """
    base = Scene(seed=seed, duration_s=30)
    scene = base.replace(**(_surroundings(randomness(base, "surroundings")) | settings))
    blood = _blood(randomness(base, "blood"))
    rhythm = _rhythm(randomness(base, "rhythm"), exercising=scene.motion == "exercise")
    return scene.replace(**(blood | rhythm | settings))


def _blood(rng: np.random.Generator) -> dict[str, Any]:
    red_lag_s, blue_lag_s = _LAG_SD_S * np.clip(rng.normal(size=2), -2.5, 2.5)
    return {
        "blood_colour": np.round([_around(rng, _RED), 1, _around(rng, _BLUE)], 3),
        "blood_lag_s": np.round([red_lag_s, 0, blue_lag_s], 3),
        "pulse_strength": round(float(np.exp(_around(rng, np.log(_GREEN_RMS)))), 6),
        "pulse_shape": round(rng.uniform(0, 2), 2),
    }


def _rhythm(rng: np.random.Generator, *, exercising: bool) -> dict[str, Any]:
    start_bpm = _around(rng, _EXERCISING_BPM if exercising else _RESTING_BPM)
    end_bpm = np.clip(start_bpm * (1 + 0.06 * np.clip(rng.normal(), -2, 2)), *_BPM_RANGE)
    # The vagus nerve swings the rate, and it withdraws as the rate rises.
    vagal_tone = min(1.0, (80 / start_bpm) ** 2)
    wide_swing, ectopic = rng.uniform(size=2) < (0.25, 0.15)
    return {
        "bpm": np.round([start_bpm, end_bpm], 1),
        "variability": round(vagal_tone * rng.uniform(0.01, 0.06), 3),
        "breathing_swing": round(float(wide_swing * vagal_tone * rng.uniform(0.06, 0.2)), 3),
        "breaths_per_min": round(rng.uniform(20, 40) if exercising else rng.uniform(6, 20), 1),
        "premature_beats": round(float(ectopic * rng.uniform(0.02, 0.12)), 3),
    }


def _surroundings(rng: np.random.Generator) -> dict[str, Any]:
    return {
        "fps": _choose(rng, _FPS),
        "motion": _choose(rng, _MOTION),
        "motion_amount": round(rng.uniform(0.3, 1.3), 2),
        "cadence_bpm": round(rng.uniform(70, 180)),
        "expression": _choose(rng, _EXPRESSION),
        "occlusion": _choose(rng, _OCCLUSION),
        "lighting": _choose(rng, _LIGHTING),
        "flicker_strength": round(rng.uniform(0.002, 0.012), 4),
        "brightness": round(rng.uniform(0.6, 1.15), 2),
        "skin_tone": round(rng.uniform(0, 0.9), 2),
        "noise": round(rng.uniform(0.8, 2.5), 2),
    }


def _around(rng: np.random.Generator, landmarks: Any) -> float:
    """A value with this lowest, median and highest value, which is rarely near either end."""
    return float(np.interp(rng.beta(2, 2), (0, 0.5, 1), landmarks))


def _choose(rng: np.random.Generator, chances: dict[Any, float]) -> Any:
    return list(chances)[rng.choice(len(chances), p=list(chances.values()))]
