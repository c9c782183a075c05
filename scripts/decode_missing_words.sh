#!/bin/sh
# Decode data/spoken.txt under a language model that lacks some of the lexicon's words, then with
# wider beams, and then with those words added. Write the first and the last to data/, and print
# each error rate. Needs what decode_with_kaldi.py does, and the Debian package irstlm.
set -eu
cd "$(dirname "$0")/../data"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

train() {
    sed 's|.*|<s> & </s>|' "$1" >"$scratch/train.txt"
    irstlm tlm -tr="$scratch/train.txt" -n=3 -lm=wb -bo=yes -ps=no -o="$2" >/dev/null 2>&1
}
decode() {
    python ../scripts/decode_with_kaldi.py "$@" --keep "$scratch/recogniser"
    fstshap diagnose --input "$1" --symbols commands.words.txt --expected-file spoken.txt \
        -o "$scratch/run.jsonl" 2>&1 | grep 'error rate is'
}

grep -vwE 'alarm|garage|hall|heating|radio|window' commands.txt >"$scratch/text"
train "$scratch/text" spoken.small.arpa
decode spoken.small.lat.gz --lm spoken.small.arpa
decode "$scratch/wide.lat.gz" --lm spoken.small.arpa --beam 40 --lattice-beam 12

# Each word of the lexicon that the text lacks becomes a sentence of its own.
tr ' ' '\n' <"$scratch/text" >"$scratch/seen"
grep -oE '^[a-z]+' commands.words.txt | grep -vxFf "$scratch/seen" >>"$scratch/text"
train "$scratch/text" "$scratch/mended.arpa"
decode spoken.mended.lat.gz --lm "$scratch/mended.arpa"
