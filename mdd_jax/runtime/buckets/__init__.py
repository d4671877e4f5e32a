"""Amazon S3, servers that speak its protocol, and Google Cloud Storage."""
