"""The study `scpa`, which `study.run` carries out."""
