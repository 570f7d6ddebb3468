"""The catalogue of schedulers, and the loading of plug-ins."""
