/* The process itself: its arguments, identity, signals and end. */
#pragma once

/* Comes before anything opens a descriptor. */
void process_start(int argc, char **argv);
