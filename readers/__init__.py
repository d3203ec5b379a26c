"""The files that users bring: their encodings and layouts, speed traces and edge lists."""
