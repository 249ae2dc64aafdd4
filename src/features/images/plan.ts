import { plural } from '../../lib/text.ts';
import type { ImageModel } from './candidates.ts';
import type { Hints, ImageSettings } from './dialects.ts';
import { derivedFrom, fitGeometry, type Geometry } from './geometry.ts';
import { backgroundOf, type ImageInput, referencesOf } from './input.ts';

/** A call as one model can take it. */
export interface ImagePlan {
  model: ImageModel;
  settings: ImageSettings;
  imagesPerRequest?: number;
  remapped: string[];
  ignored: string[];
}

const given = <T extends object>(options: T) =>
  Object.entries(options).filter(([, value]) => value !== undefined) as [keyof T & string, string | number][];

const pick = <T extends object>(options: T, keeps: (name: keyof T) => boolean) =>
  Object.fromEntries(given(options).filter(([name]) => keeps(name))) as Partial<T>;

export const describeSettings = (settings: ImageSettings): string[] => given(settings).map((pair) => pair.join('='));

/** Options give way to what the model can do. Reference images don't: without one, it would be another picture. */
export function planFor(asked: ImageModel, input: ImageInput): ImagePlan | { problem: string } {
  const { dialect, provider } = asked;
  const id = dialect.substitute?.(asked, input) ?? asked.id;
  const model = { ...asked, id, name: `${provider.name}/${id}` };
  const { canvas, references, drops = [], hints = [], imagesPerRequest } = dialect.abilities(id, input);
  if (referencesOf(input).length > references) {
    return { problem: references ? `It takes only ${plural(references, 'reference image')}.` : "It can't edit." };
  }

  const { size, aspectRatio, resolution, quality, outputFormat } = input;
  const askedHints: Hints = { quality, outputFormat, ...input.openai, background: backgroundOf(input) };
  const askedGeometry: Geometry = { size, aspectRatio, resolution };
  const wanted = pick(askedGeometry, (name) => !drops.includes(name));
  const geometry = fitGeometry(wanted, canvas);

  const remapped = id === asked.id ? [] : [`model=${asked.name} → ${model.name}`];
  const ignored: string[] = [];
  for (const [name, value] of given(askedGeometry)) {
    if (geometry[name] === value) continue;
    const heirs = name in wanted ? derivedFrom(name, wanted) : [];
    const sent = describeSettings(pick(geometry, (heir) => heirs.includes(heir)));
    if (sent.length > 0) remapped.push(`${name}=${value} → ${sent.join(' ')}`);
    else ignored.push(`${name}=${value}`);
  }
  ignored.push(...describeSettings(pick(askedHints, (name) => !hints.includes(name))));
  const settings = { ...pick(geometry, () => true), ...pick(askedHints, (name) => hints.includes(name)) };
  return { model, settings, imagesPerRequest, remapped, ignored };
}
