"""The functions and result objects that `import lfcdesign` offers."""
