"""The study `congestion`, which `study.run` carries out."""
