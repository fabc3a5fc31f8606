"""The browser workbench: a local server, and a page that shows what the library works out."""
