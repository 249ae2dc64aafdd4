import type { Ratio, Resolution, Size } from './input.ts';

export interface Geometry {
  size?: Size;
  aspectRatio?: Ratio;
  resolution?: Resolution;
}

/** A model is told either pixels, or a shape and a resolution. */
export type Canvas =
  { sizes: readonly Size[] | 'any' } | { ratios: readonly Ratio[]; resolutions: readonly Resolution[] };

const LONG_EDGES: Record<Resolution, number> = { '1K': 1024, '2K': 2048, '4K': 3840 };

// The wrong shape spoils a picture sooner than the wrong number of pixels.
const SHAPE_WEIGHT = 4;

function measure(text: Size | Ratio) {
  const [width = 1, height = 1] = text.split(/[x:]/).map(Number);
  return { width, height, shape: width / height, edge: Math.max(width, height) };
}

const gap = (a: number, b: number): number => Math.abs(Math.log(a / b));

const nearest = <T>(choices: readonly T[], distance: (choice: T) => number): T | undefined =>
  [...choices].sort((a, b) => distance(a) - distance(b))[0];

/** Diffusion models want multiples of 16. */
function sizeOf({ aspectRatio = '1:1', resolution = '1K' }: Geometry): Size {
  const { width, height, edge } = measure(aspectRatio);
  const pixels = (side: number) => Math.round((side * LONG_EDGES[resolution]) / edge / 16) * 16;
  return `${pixels(width)}x${pixels(height)}`;
}

function inPixels(wanted: Geometry, sizes: readonly Size[] | 'any'): Geometry {
  if (!(wanted.size ?? wanted.aspectRatio ?? wanted.resolution)) return {};
  const size = wanted.size ?? sizeOf(wanted);
  if (sizes === 'any') return { size };
  const { shape, edge } = measure(size);
  const distance = (choice: Size) => SHAPE_WEIGHT * gap(measure(choice).shape, shape) + gap(measure(choice).edge, edge);
  return { size: nearest(sizes, distance) };
}

/** The nearest that a model can do, in its own terms. An option in those terms wins over one that needs converting. */
export function fitGeometry(wanted: Geometry, canvas: Canvas): Geometry {
  if ('sizes' in canvas) return inPixels(wanted, canvas.sizes);
  const outline = wanted.aspectRatio ?? wanted.size;
  const edge = wanted.resolution ? LONG_EDGES[wanted.resolution] : wanted.size && measure(wanted.size).edge;
  return {
    aspectRatio: outline && nearest(canvas.ratios, (ratio) => gap(measure(ratio).shape, measure(outline).shape)),
    resolution: edge ? nearest(canvas.resolutions, (choice) => gap(LONG_EDGES[choice], edge)) : undefined,
  };
}

/** Which of the options sent were worked out from the option `name`. */
export function derivedFrom(name: keyof Geometry, wanted: Geometry): (keyof Geometry)[] {
  const others = name === 'size' ? (['aspectRatio', 'resolution'] as const) : (['size'] as const);
  return [name, ...others.filter((other) => !wanted[other])];
}
