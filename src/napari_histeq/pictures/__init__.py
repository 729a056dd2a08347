"""Pictures, figures and movies of images as they are shown. No display is needed."""
