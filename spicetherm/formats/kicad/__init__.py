"""KiCad's boards, from version 6 on."""
