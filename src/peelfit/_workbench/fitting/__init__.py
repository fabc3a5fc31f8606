"""What the fit view and the image view are made of."""
