from pysurvey.cli import main

main()
