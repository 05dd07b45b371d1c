"""What the camera adds to the light: noise, background and faulty pixels."""
