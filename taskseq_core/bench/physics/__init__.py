"""What lies past the crate's connectors: optics, ions, electrodes and detectors."""
