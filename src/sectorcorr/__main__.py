from sectorcorr.cli import run

run()
