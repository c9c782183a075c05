#!/bin/sh
# Train a large word trigram on the GNU Collaborative International Dictionary of English.
# scripts/get_models runs this. It needs Debian's irstlm.
#
# Usage: scripts/make_gcide_trigram.sh DICTIONARY FOLDER, both as absolute paths
# Writes gcide.arpa there; gcide-half.arpa and gcide-quarter.arpa from those shares of the text; and
# gcide-heldout.txt, with sentences that no model has seen.
set -eu
export LC_ALL=C
dictionary=$1
folder=$2
if ! command -v irstlm >/dev/null; then
    echo "Install IRSTLM first: apt-get install irstlm" >&2
    exit 2
fi
mkdir -p "$folder"
cd "$folder"

# A paragraph less its [notes] and \pronunciations\, cut at full stops, in lower-case letters.
gzip -dc "$dictionary" |
    awk 'BEGIN { RS = "" } { gsub(/\n/, " "); gsub(/\[[^]]*\]|\\[^\\]*\\/, " "); print }' |
    tr 'A-Z.' 'a-z\n' | tr -cs 'a-z\n' ' ' |
    awk 'NF >= 3 { $1 = $1; print }' >sentences.txt
awk 'NR % 100 == 0' sentences.txt >gcide-heldout.txt

# train EVERY NAME: Witten-Bell with back-off, and no pruning of n-grams that were seen once.
train() {
    awk -v every="$1" 'NR % 100 && NR % every == 0 { print "<s>", $0, "</s>" }' \
        sentences.txt >train.txt
    irstlm tlm -tr=train.txt -n=3 -lm=wb -bo=yes -ps=no -o=draft.arpa >irstlm.log 2>&1
    mv draft.arpa "$2"
}
train 4 gcide-quarter.arpa
train 2 gcide-half.arpa
train 1 gcide.arpa
rm sentences.txt train.txt
