/** Gathers the answers of `countersign init`: from its flags, then the environment, then by asking, if it can ask. */

import { z } from 'zod';
import type { Env } from '../../config/conform.ts';
import { httpUrl, person } from '../../config/fields.ts';
import { modelsSchema } from '../../config/schema.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import { probe } from '../../core/accounts/probe.ts';
import { Models } from '../../core/models/models.ts';
import { probeModel } from '../../core/models/probe.ts';
import { KNOWN_PROVIDERS } from '../../core/models/providers.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import { systemClock } from '../../lib/clock.ts';
import { UserError } from '../../lib/errors.ts';
import { Masker } from '../../lib/secrets/masker.ts';
import { didYouMean } from '../../lib/suggest.ts';
import {
  type Answers,
  cleanToken,
  type ModelAnswer,
  type PlatformAnswer,
  POLICIES,
  type PolicyName,
  platformFlag,
} from './answers.ts';
import { keyNameOf } from './files.ts';
import type { Prompts } from './prompts.ts';
import { askForRepo, type RepoFlags } from './repo-wizard.ts';

export interface InitFlags extends RepoFlags {
  platform?: string[];
  model?: string;
  modelKey?: string;
  modelUrl?: string;
  preset?: PolicyName;
  admin?: string[];
  /** The value of a platform's own flag, such as --slack-bot-token. */
  platformValue(platform: string, key: string): string | undefined;
}

const [OTHER, LATER] = ['other', 'later'];

function parseUrlFlag(flag: string, given: string | undefined): string | undefined {
  if (given === undefined || httpUrl.safeParse(given).success) return given;
  throw new UserError(`${flag} must be a full http:// or https:// address.`);
}

export class SetupWizard {
  constructor(
    private readonly registry: Registry,
    private readonly env: Env,
    private readonly flags: InitFlags,
    /** Undefined when nobody is there to ask. */
    private readonly ask: Prompts | undefined,
  ) {}

  async run(): Promise<Answers> {
    const { flags, ask } = this;
    const admins = (flags.admin ?? []).map(
      (given) =>
        person.safeParse(given).data ?? this.refuse(`--admin ${given} must be platform:id, such as slack:U012AB3CD.`),
    );
    const platforms: PlatformAnswer[] = [];
    for (const definition of await this.platforms()) platforms.push(await this.connect(definition));
    const model = await this.model();
    const policies = Object.entries(POLICIES).map(([value, { summary }]) => ({
      value: value as PolicyName,
      label: value,
      hint: summary,
    }));
    const policy = flags.preset ?? (await ask?.choose('What may the agent do?', policies, 'coder')) ?? 'coder';
    const operators = platforms.flatMap(({ definition: { platform, operator } }) =>
      operator ? `${platform}:${operator}` : [],
    );
    const repository = await askForRepo(flags, policy, this.env, ask);
    return { platforms, model, policy, repository, admins: [...new Set([...admins, ...operators])] };
  }

  private refuse(message: string): never {
    throw new UserError(`${message} Nothing was written.`);
  }

  private async platforms(): Promise<ChannelDefinition[]> {
    const { flags, env, ask } = this;
    const offered = this.registry.channels.all.filter(({ setup, operator }) => setup || operator);
    const names = offered.map(({ platform }) => platform);
    const hasToken = ({ platform, tokens }: ChannelDefinition) =>
      Object.entries(tokens).some(([key, variable]) => flags.platformValue(platform, key) ?? env[variable]);
    const found = offered.filter(hasToken).map(({ platform }) => platform);
    const choices = offered.map(({ platform: value, setup }) => ({
      value,
      label: setup?.title ?? 'A local chat page',
    }));
    const chosen =
      flags.platform?.flatMap((given) => given.toLowerCase().split(',')) ??
      (await ask?.chooseSome(
        'Where should it work? Space selects.',
        choices,
        found.length > 0 ? found : names.slice(0, 1),
      )) ??
      found;
    if (chosen.length === 0) this.refuse(`Say where it should work, with --platform ${names.join(', ')}.`);
    return [...new Set(chosen)].map(
      (name) =>
        offered.find(({ platform }) => platform === name) ??
        this.refuse(`There is no platform "${name}".${didYouMean(name, names)}`),
    );
  }

  private async connect(definition: ChannelDefinition): Promise<PlatformAnswer> {
    const { flags, env, ask } = this;
    const { platform, setup, tokens: variables } = definition;
    if (!setup) return { definition, tokens: {} };
    const apiUrl = parseUrlFlag(platformFlag(platform, 'apiUrl'), flags.platformValue(platform, 'apiUrl'));
    const labels = Object.entries(setup.tokens);
    const tokens = Object.fromEntries(
      labels.map(([key]) => [key, cleanToken(flags.platformValue(platform, key) ?? env[variables[key] ?? ''] ?? '')]),
    );
    // Printed plainly, since a frame would break the link into pieces.
    if (Object.values(tokens).includes(''))
      console.log(['', setup.title, ...setup.steps().map((step, index) => `${index + 1}. ${step}`), ''].join('\n'));

    for (;;) {
      for (const [key, label] of labels) {
        while (!tokens[key])
          tokens[key] = cleanToken(
            (await ask?.secret(label)) ?? this.refuse(`Give ${platformFlag(platform, key)}, or set ${variables[key]}.`),
          );
      }
      if (!flags.check) return { definition, tokens, apiUrl };
      const settings = z.object(definition.settings).parse({ ...tokens, apiUrl });
      const { ok, text } = await probe({ definition, settings }, new Masker(Object.values(tokens)));
      if (!ok && !ask) this.refuse(text);
      console.log(`${ok ? '✓' : '✗'} ${text}`);
      if (ok) return { definition, tokens, apiUrl };
      const blamed = labels.filter(([key]) => text.includes(variables[key] ?? key));
      for (const [key] of blamed) tokens[key] = '';
      // The token is not at fault, so there is something to put right elsewhere first.
      if (blamed.length === 0 && !(await ask?.confirm('Check again?')))
        this.refuse('Stopped. With --no-check, the tokens are taken as they are.');
    }
  }

  private async model(): Promise<ModelAnswer | undefined> {
    const { flags, env, ask } = this;
    const usable = [...KNOWN_PROVIDERS].filter(([name, { defaultModel }]) => defaultModel || name === 'ollama');
    const keyed = usable.find(([, { keyVariables }]) => keyVariables.some((variable) => env[variable]))?.[0];
    const choices = [
      ...usable.map(([value]) => ({ value, label: value })),
      { value: OTHER, label: 'Another OpenAI-compatible server' },
      { value: LATER, label: 'Decide later' },
    ];
    let given = flags.model;
    for (let isFirst = true; ; isFirst = false) {
      const [named, ...rest] = given?.split('/') ?? [];
      const picked =
        named?.toLowerCase() ?? (await ask?.choose('Which model provider?', choices, keyed)) ?? keyed ?? LATER;
      if (picked === LATER) return undefined;
      const provider = picked === OTHER ? 'local' : picked;
      const known = KNOWN_PROVIDERS.get(provider);
      const url =
        flags.modelUrl ??
        (known
          ? undefined
          : ((await ask?.text('Its address', 'http://localhost:8000/v1')) ??
            this.refuse(`Give the address of "${provider}" with --model-url.`)));
      const baseUrl = parseUrlFlag('The address of the model', url);
      const id =
        rest.join('/') ||
        ((await ask?.text('Which model?', known?.defaultModel)) ??
          known?.defaultModel ??
          this.refuse('Write --model as provider/model.'));

      const variable = known
        ? (known.keyVariables.find((name) => env[name]) ?? known.keyVariables[0])
        : keyNameOf(provider);
      const offered = isFirst && variable ? (flags.modelKey ?? env[variable]) : undefined;
      const pasted = variable && (offered ?? (await ask?.secret(`API key${known ? '' : ', if it needs one'}`, !known)));
      if (variable && known && !pasted) this.refuse(`Give --model-key, or set ${variable}.`);
      const answer = {
        name: `${provider}/${id}`,
        baseUrl,
        key: variable && pasted ? { variable, value: cleanToken(pasted) } : undefined,
      };
      const problem = flags.check ? await this.checkModel(answer, provider) : undefined;
      if (problem && !ask) this.refuse(`${answer.name} does not answer: ${problem}.`);
      if (flags.check)
        console.log(problem ? `✗ ${answer.name} does not answer: ${problem}` : `✓ ${answer.name} answers.`);
      if (!problem) return answer;
      given = undefined;
    }
  }

  private async checkModel({ name, baseUrl, key }: ModelAnswer, provider: string): Promise<string | undefined> {
    const settings = modelsSchema.safeParse({
      default: name,
      providers: { [provider]: { baseUrl, apiKey: key?.value } },
    }).data;
    if (!settings) return 'its name or key is malformed';
    const models = await Models.create(
      { current: { models: settings, env: this.env, catalog: this.registry.catalog(), agents: [] } },
      this.registry.modelProviders,
      systemClock,
    );
    const model = models.names.resolve(name);
    const problem = 'problem' in model ? model.problem : await probeModel(models, model);
    return problem && new Masker(key ? [key.value] : []).mask(problem);
  }
}
