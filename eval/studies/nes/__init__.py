"""The study `nes`, which `study.run` carries out."""
