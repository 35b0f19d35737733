"""What happens whatever the slices do: layout, radio, mobility and arrivals."""
