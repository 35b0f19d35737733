"""The study `association`, which `study.run` carries out."""
