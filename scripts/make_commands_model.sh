#!/bin/sh
# Rebuild the sample trigram in data/ from data/commands.txt: as ARPA, and as Kaldi's G.fst with its
# word list. Needs the Debian packages irstlm and libfst-tools, and kaldilm from PyPI.
set -eu
cd "$(dirname "$0")/../data"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

sed 's|.*|<s> & </s>|' commands.txt >"$scratch/train.txt"
irstlm tlm -tr="$scratch/train.txt" -n=3 -lm=wb -bo=yes -ps=no -o=commands.arpa
python -m kaldilm --disambig-symbol='#0' --write-symbol-table=commands.words.txt \
    commands.arpa "$scratch/G.fst" >/dev/null
fstprint --isymbols=commands.words.txt --osymbols=commands.words.txt "$scratch/G.fst" \
    >commands.G.fst.txt
