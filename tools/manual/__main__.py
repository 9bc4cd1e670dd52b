"""Renews the manual: python -m tools.manual"""

from sectorcorr._support.files import write_text
from tools.manual.pages import renewed_pages

if __name__ == "__main__":
    for path, text in renewed_pages().items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            write_text(path, text)
            print(f"Renewed {path.name}")
