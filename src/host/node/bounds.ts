/** The router refuses a bad offset. Node would clamp it, and hide the bug until then. */

export function checkRange(bytes: ArrayLike<number>, start: number, end: number): void {
  const whole = Number.isInteger(start) && Number.isInteger(end);
  if (!whole || start < 0 || end < start || end > bytes.length) {
    throw new RangeError(`[${start}, ${end}) is not within ${bytes.length} bytes`);
  }
}

export function checkLength(array: ArrayLike<number>, length: number): void {
  if (array.length !== length) throw new RangeError(`expected ${length} entries`);
}
