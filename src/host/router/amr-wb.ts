import type { AmrWb } from '../audio.ts';
import { native } from './native.ts';

/** From amr-wb-codec.c, which most builds leave out. */
export const { amrWb } = native as { amrWb?: AmrWb };
