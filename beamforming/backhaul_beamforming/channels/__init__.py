"""Where channels come from: fading models, their ageing, files and converters."""
