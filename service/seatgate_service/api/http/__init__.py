"""What every route shares: access, bodies, parameters, responses and the schema."""
