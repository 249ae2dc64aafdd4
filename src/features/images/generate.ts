import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { Events } from '../../core/events/events.ts';
import { emitArtifact } from '../../core/events/sessions.ts';
import { storeMedia } from '../../core/sessions/media.ts';
import { describeBudget, isUsedUp, loadBudgetStatuses, priceProblem } from '../../core/spending/budgets.ts';
import { recordUsage } from '../../core/spending/usage.ts';
import type { ToolCallContext, ToolContext } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Picture } from '../../lib/image-formats.ts';
import { plural } from '../../lib/text.ts';
import type { Store } from '../../store/store.ts';
import { type ImageModel, listCandidates, resolveImageModel } from './candidates.ts';
import { deliver, nameFor } from './deliver.ts';
import { type ImageInput, referencesOf } from './input.ts';
import { describeSettings, type ImagePlan, planFor } from './plan.ts';
import type { ImageProviders } from './providers.ts';
import { loadReference } from './references.ts';
import { type ImageJob, requestPictures } from './request.ts';

type Dependencies = ToolCallContext<{
  config: Current<Config>;
  store: Store;
  events: Events;
  agents: Agents;
  providers: ImageProviders;
}>;

function modelsFor({ model }: ImageInput, { config, providers }: Dependencies): ImageModel[] {
  if (!model) return listCandidates(config.current, providers);
  const resolved = resolveImageModel(config.current, providers, model);
  if ('problem' in resolved) throw new UserError(`${resolved.problem} The action "list" shows the image models.`);
  return [resolved];
}

/** Goes down the list until a model makes something. */
async function firstSuccess(input: ImageInput, job: ImageJob, deps: Dependencies) {
  const failures: string[] = [];
  for (const model of modelsFor(input, deps)) {
    const plan = planFor(model, input);
    if ('problem' in plan) {
      failures.push(`- ${model.name}: ${plan.problem}`);
      continue;
    }
    const unpriced = priceProblem(deps.config.current, deps.requestContext, plan.model.name, 'image');
    if (unpriced) {
      failures.push(`- ${plan.model.name}: ${unpriced}`);
      continue;
    }
    const { pictures, tokens, failure } = await requestPictures(plan, job);
    if (pictures.length === 0 && job.signal.aborted) throw new UserError('Stopped before an image was made.');
    if (failure) failures.push(`- ${plan.model.name}: ${failure}`);
    if (pictures.length > 0) return { plan, pictures, tokens, failures };
  }
  throw new UserError(['No image was made.', ...failures].join('\n'));
}

function describePlan({ settings, remapped, ignored }: ImagePlan): string[] {
  return Object.entries({ Sent: describeSettings(settings), Remapped: remapped, Ignored: ignored })
    .filter(([, items]) => items.length > 0)
    .map(([label, items]) => `${label}: ${items.join(', ')}`);
}

async function handOver(
  picture: Picture,
  hint: string | undefined,
  context: ToolContext,
  { store, events, run }: Dependencies,
) {
  const file = { ...picture, name: nameFor(picture, hint) };
  const id = await storeMedia(store.db, run.root, file);
  await store.transactionFor(run.root, (tx) => emitArtifact(tx, events, run, id));
  return `- ${file.name} (media:${id}) ${await deliver(file, context)}`;
}

export async function generate(input: ImageInput, context: ToolContext, deps: Dependencies): Promise<string> {
  const { store, config, requestContext, run } = deps;
  const spent = (await loadBudgetStatuses(store.db, deps, requestContext)).find(isUsedUp);
  if (spent) throw new UserError(`No image was made, because of the ${describeBudget(spent)}. An admin can raise it.`);
  const references = await Promise.all(
    referencesOf(input).map((name) => loadReference(store.db, run.root, name, context)),
  );
  const { prompt, count, timeoutMs = config.current.models.image.timeout } = input;
  const job = { prompt, count, references, timeoutMs, signal: context.signal };
  const { plan, pictures, tokens, failures } = await firstSuccess(input, job, deps);
  await recordUsage(store.db, config.current, requestContext, plan.model.name, { images: pictures.length, tokens });

  const shortfall = pictures.length < count ? ` of the ${count} asked for` : '';
  return [
    `${plan.model.name} made ${plural(pictures.length, 'image')}${shortfall}.`,
    // Side by side, so that every image is saved while the first is still uploading.
    ...(await Promise.all(pictures.map((picture) => handOver(picture, input.filename, context, deps)))),
    ...describePlan(plan),
    ...(failures.length > 0 ? ['Failed:', ...failures] : []),
  ].join('\n');
}
