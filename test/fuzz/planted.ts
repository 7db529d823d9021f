// A target with a fault of each kind, to show that they are found. Seeds 0 to 9 are sound.
const hoard = [];
let seed = Number(process.argv[3]);

export const PLANTED_SEEDS = { crash: 10, hang: 20, growth: 30 };

export function round() {
  if (seed === PLANTED_SEEDS.crash) throw new Error('planted');
  if (seed === PLANTED_SEEDS.hang) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  if (seed++ >= PLANTED_SEEDS.growth) hoard.push(new Uint8Array(8 << 20));
  return 1;
}
