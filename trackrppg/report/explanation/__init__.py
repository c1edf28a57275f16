"""The figures that walk through a method, stage by stage."""
