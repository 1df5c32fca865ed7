"""Many sites in one PostgreSQL database, which also decides who runs each. It needs psycopg."""
