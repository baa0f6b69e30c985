"""From paths, folders and manifests to one sweep for each device. ``sources`` is the way in."""
