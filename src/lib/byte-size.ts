/** Such as `512 bytes`, `1.5 kB` and `20 MB`, in steps of 1,024 as the limits are. */
export function byteSize(bytes: number): string {
  const units = ['kB', 'MB', 'GB'];
  const power = units.findLastIndex((_, index) => bytes >= 1024 ** (index + 1));
  if (power < 0) return bytes === 1 ? '1 byte' : `${bytes} bytes`;
  return `${Number((bytes / 1024 ** (power + 1)).toFixed(1))} ${units[power]}`;
}
