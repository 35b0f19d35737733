"""The study `market`, which `study.run` carries out."""
