"""What a solve or a simulation returns."""
