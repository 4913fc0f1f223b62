"""Ways into qpipe from other toolchains. Each imports its toolkit only when it is used."""
