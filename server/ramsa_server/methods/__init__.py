"""Pure numerics: state in, state out, with no web, no database and no clock."""
