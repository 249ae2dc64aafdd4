import type { Config } from '../../config/config.ts';
import { KNOWN_PROVIDERS } from '../../core/models/providers.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import { plural } from '../../lib/text.ts';
import type { Store } from '../../store/store.ts';
import { type Candidate, listCandidates } from './candidates.ts';
import { DIALECTS } from './dialects.ts';
import type { ImageInput } from './input.ts';
import { type ImageProviders, imageNames, SET_UP_BY } from './providers.ts';
import { listImages } from './references.ts';

function describeModel({ name, id, why, dialect }: Candidate, input: ImageInput): string {
  const { canvas, references, hints = [] } = dialect.abilities(id, input);
  const choices = Object.entries(canvas).filter(([, values]) => values.length > 0);
  const abilities = [
    ...choices.map(([kind, values]) => `${kind} ${[values].flat().join(' ')}`),
    references > 0 ? `edits up to ${plural(references, 'image')}` : 'no edits',
    ...(hints.length > 0 ? [`takes ${hints.join(' ')}`] : []),
  ];
  return `${name} (${why}): ${abilities.join('; ')}`;
}

export async function list(
  input: ImageInput,
  {
    config,
    store,
    providers,
    run,
  }: ToolCallContext<{ config: Current<Config>; store: Store; providers: ImageProviders }>,
): Promise<string> {
  const names = imageNames(config.current);
  const missing = [...KNOWN_PROVIDERS].flatMap(([name, { api }]) => {
    const model = DIALECTS[api]?.defaultModel;
    const problem = model && names.providerProblem(name);
    return problem ? [`${name}/${model}: the provider ${problem}`] : [];
  });
  for (const [model, fix] of Object.entries(SET_UP_BY))
    if (names.providerProblem(model.split('/')[0] ?? '')) missing.push(`${model}: ${fix}`);
  const sections = {
    'Models, in the order in which they are tried': listCandidates(config.current, providers).map((model) =>
      describeModel(model, input),
    ),
    'Not set up': missing,
    'Images in this conversation, newest first': await listImages(store.db, run.root),
  };
  return Object.entries(sections)
    .flatMap(([title, items]) => (items.length > 0 ? [`${title}:`, ...items.map((item) => `- ${item}`)] : []))
    .join('\n');
}
