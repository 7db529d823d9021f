import type { Turns } from './scenario.ts';
import type { SectionReader } from './section-reader.ts';
import { rangeOf, time } from './values.ts';

/** How a phone's or a device's user talks. */
export function readTurns(section: SectionReader): Turns {
  return {
    pauseMs: section.option('pause', rangeOf(time)),
    talkMs: section.option('talk', rangeOf(time)) ?? { least: 2000, most: 6000 },
  };
}
