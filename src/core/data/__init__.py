"""The one door: users' containers come in as blocks of rows, and results go out."""
