import subprocess
import sys


def test_help_needs_neither_numpy_nor_artiq():
    code = (
        "import sys; from taskseq_core.cli.main import main; main([]);"
        "sys.exit('numpy' in sys.modules or 'artiq' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "timeline" in done.stdout
