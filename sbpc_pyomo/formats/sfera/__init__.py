"""SFERA (IRS 90940) messages of versions 2 to 4. Real ones are seldom valid against the schema, so this is lenient."""
