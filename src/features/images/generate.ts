import { ModelNames } from '../../core/models/names.ts';
import { storeMedia } from '../../core/sessions/media.ts';
import { describeBudget, isUsedUp, loadBudgetStatuses, priceProblem } from '../../core/spending/budgets.ts';
import { recordUsage } from '../../core/spending/usage.ts';
import type { Desk } from '../../core/tools/desk.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import type { Picture } from '../../lib/image-formats.ts';
import { plural } from '../../lib/text.ts';
import { type ImageModel, listCandidates, resolveImageModel } from './candidates.ts';
import { deliver, nameFor } from './deliver.ts';
import { type ImageInput, referencesOf } from './input.ts';
import { describeSettings, type ImagePlan, planFor } from './plan.ts';
import { loadReference } from './references.ts';
import { type ImageJob, requestPictures } from './request.ts';

function modelsFor({ model }: ImageInput, { config }: Desk): ImageModel[] {
  if (!model) return listCandidates(config);
  const resolved = resolveImageModel(new ModelNames(config), model);
  if ('problem' in resolved) throw new UserError(`${resolved.problem} The action "list" shows the image models.`);
  return [resolved];
}

/** Goes down the list until a model makes something. */
async function firstSuccess(input: ImageInput, order: ImageJob, desk: Desk) {
  const failures: string[] = [];
  for (const model of modelsFor(input, desk)) {
    const plan = planFor(model, input);
    if ('problem' in plan) {
      failures.push(`- ${model.name}: ${plan.problem}`);
      continue;
    }
    const unpriced = priceProblem(desk.config, desk.requestContext, plan.model.name, 'image');
    const { pictures, failure } = unpriced ? { pictures: [], failure: unpriced } : await requestPictures(plan, order);
    if (pictures.length === 0 && order.signal.aborted) throw new UserError('Stopped before an image was made.');
    if (failure) failures.push(`- ${plan.model.name}: ${failure}`);
    if (pictures.length > 0) return { plan, pictures, failures };
  }
  throw new UserError(['No image was made.', ...failures].join('\n'));
}

function describePlan({ settings, remapped, ignored }: ImagePlan): string[] {
  return Object.entries({ Sent: describeSettings(settings), Remapped: remapped, Ignored: ignored })
    .filter(([, items]) => items.length > 0)
    .map(([label, items]) => `${label}: ${items.join(', ')}`);
}

async function handOver(picture: Picture, hint: string | undefined, context: ToolContext, { store, run }: Desk) {
  const file = { ...picture, name: nameFor(picture, hint) };
  const id = await storeMedia(store.db, run.root, file);
  return `- ${file.name} (media:${id}) ${await deliver(file, context)}`;
}

export async function generate(input: ImageInput, context: ToolContext, desk: Desk): Promise<string> {
  const { store, config, requestContext, run } = desk;
  const spent = (await loadBudgetStatuses(store.db, desk, requestContext)).find(isUsedUp);
  if (spent) throw new UserError(`No image was made, because of the ${describeBudget(spent)}. An admin can raise it.`);
  const references = await Promise.all(
    referencesOf(input).map((name) => loadReference(store.db, run.root, name, context)),
  );
  const { prompt, count, timeoutMs = config.models.image.timeout } = input;
  const order = { prompt, count, references, timeoutMs, signal: context.signal };
  const { plan, pictures, failures } = await firstSuccess(input, order, desk);
  await recordUsage(store.db, config, requestContext, plan.model.name, { images: pictures.length });

  const shortfall = pictures.length < count ? ` of the ${count} asked for` : '';
  return [
    `${plan.model.name} made ${plural(pictures.length, 'image')}${shortfall}.`,
    // Side by side, so that every image is saved while the first is still uploading.
    ...(await Promise.all(pictures.map((picture) => handOver(picture, input.filename, context, desk)))),
    ...describePlan(plan),
    ...(failures.length > 0 ? ['Failed:', ...failures] : []),
  ].join('\n');
}
