import math
import wave
from pathlib import Path

import pytest

import fstshap
from fstshap.errors import FormatError

RECORDING = Path("/usr/share/pocketsphinx/test/data/cards/001.wav")


@pytest.mark.skipif(not RECORDING.exists(), reason="pocketsphinx-testdata is not installed")
def test_the_decoder_s_transcript_has_the_posterior_that_the_decoder_gives_it(tmp_path):
    decoder = pytest.importorskip("pocketsphinx").Decoder(loglevel="ERROR")
    with wave.open(str(RECORDING)) as recording:
        decoder.start_utt()
        decoder.process_raw(recording.readframes(recording.getnframes()), full_utt=True)
        decoder.end_utt()
    decoder.get_lattice().write_htk(str(tmp_path / "early.slf"))
    hypothesis = decoder.hyp()
    decoder.get_lattice().write_htk(str(tmp_path / "a.slf"))
    decoder.get_lattice().write(str(tmp_path / "a.lat"))

    model = fstshap.load_model(tmp_path / "a.slf", score="cost", reject_cost=99)
    # The decoder's logs are whole numbers, and its posteriors sum to 1 only this closely.
    assert math.exp(-model(hypothesis.hypstr)) == pytest.approx(hypothesis.prob, rel=1e-3)
    assert "had not computed its posteriors" in fstshap.load_model(tmp_path / "early.slf").notes[0]
    with pytest.raises(FormatError, match="Sphinx's own format"):
        fstshap.load_model(tmp_path / "a.lat")
