"""The study `radio`, which `study.run` carries out."""
