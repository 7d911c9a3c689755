#!/usr/bin/env python3
"""Prints the third-party notices for one target: notices.py TRIPLE."""

import json
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice|^ofl|^ufl|hack-regular\.txt", re.I)
RULE = "=" * 78


def cargo(*arguments):
    return subprocess.check_output(["cargo", *arguments, "--locked"], cwd=ROOT, text=True)


def linked_packages(target):
    tree = cargo("tree", "--edges=normal", "--prefix=none", "--target", target)
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    known = json.loads(cargo("metadata", "--format-version=1", "--filter-platform", target))
    return [it for it in known["packages"] if it["source"] and (it["name"], "v" + it["version"]) in linked]


def main(target):
    users_of = {path.read_text(): [path.stem] for path in sorted(ROOT.glob("assets/fonts/*.txt"))}
    print("Multidrop contains the fonts and crates below. Each crate's source is where it says.\n")
    for package in linked_packages(target):
        title = f"{package['name']} {package['version']}"
        print(f"{title}: {package['license']}; {package['repository'] or ', '.join(package['authors'])}")
        folder = Path(package["manifest_path"]).parent
        for path in sorted([*folder.glob("*"), *folder.glob("fonts/*")]):
            if path.is_file() and LICENCE_FILE.search(path.name):
                users_of.setdefault(path.read_text(errors="replace"), []).append(title)
    for text, users in users_of.items():
        print(f"\n{RULE}\n{', '.join(users)}\n{RULE}\n{text.strip()}")


main(sys.argv[1])
