from lfcdesign.cli import main

main()
