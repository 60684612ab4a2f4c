"""What all routes share: access keys, request bodies, parameters, responses and the schema."""
