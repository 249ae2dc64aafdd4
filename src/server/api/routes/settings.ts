import { z } from 'zod';
import { settingSchema } from '../../../contracts/wire/admin.ts';
import { SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { settingKeySchema } from '../../../contracts/wire/people.ts';
import { isConfigured, isSecretSetting, planSetting, settingKeys } from '../../../core/overrides/settings.ts';
import { loadPreference, MAX_CONTEXT, setPreference } from '../../../core/people/preferences.ts';
import { UserError } from '../../../lib/errors.ts';
import { dependentsOf } from '../../config/stored-keys.ts';
import type { Engine } from '../../engine.ts';
import { ADMINS, PEOPLE, route } from '../../http/route.ts';

const MASK = '--------';

const contentSchema = z.strictObject({ content: z.string().max(20_000) });

function removalWarning(engine: Engine, key: string): string | undefined {
  if (!isSecretSetting(key) || !engine.overrides.find('setting', key)) return undefined;
  const { neededBy, neededToStart } = dependentsOf(engine, engine.overrides.all('setting'), key);
  if (neededBy.length === 0 && !neededToStart) return undefined;
  return [
    neededBy.length > 0 && `Without ${key}, this can't be used: ${neededBy.join(', ')}.`,
    neededToStart &&
      'The config names a model that needs it, so Countersign will not start again until it has a key or the config is changed.',
  ]
    .filter(Boolean)
    .join(' ');
}

export const SETTING_ROUTES = [
  route({
    method: 'GET',
    path: '/api/settings',
    summary: 'The stored settings, with secrets masked',
    roles: ADMINS,
    answer: z.array(settingSchema),
    handle: async (_, { overrides }) =>
      Object.entries(overrides.all('setting')).map(([key, value]) => {
        const encrypted = isSecretSetting(key);
        return { key, value: encrypted ? MASK : value, encrypted };
      }),
  }),
  route({
    method: 'GET',
    path: '/api/settings/keys',
    summary: 'The keys that can be stored, and whether each is set here, or in the config or the environment',
    roles: ADMINS,
    answer: z.array(settingKeySchema),
    async handle(_, engine) {
      const { config, overrides } = engine;
      return settingKeys(config.current.models).map((key) => ({
        key,
        warning: removalWarning(engine, key),
        source: overrides.find('setting', key)
          ? ('stored' as const)
          : isConfigured(config.current, config.written.models, key)
            ? ('config' as const)
            : ('unset' as const),
      }));
    },
  }),
  route({
    method: 'POST',
    path: '/api/settings',
    summary: 'Store a setting, which holds at once. An empty value removes it',
    roles: ADMINS,
    body: z.strictObject({ key: z.string(), value: z.string().max(4096) }),
    answer: successSchema.extend({ warning: z.string().optional() }),
    async handle({ caller: { person }, body: { key, value: typed } }, engine) {
      const { config, store, overrides, audit, agents } = engine;
      const value = typed.trim();
      if (typed && !value)
        throw new UserError('That is only spaces, so nothing was changed. To remove the setting, send an empty value.');
      const warning = value ? undefined : removalWarning(engine, key);
      await store.transaction(async (tx) => {
        const changes = planSetting(config.current, config.written.models, overrides.all('setting'), key, value);
        for (const [name, next] of Object.entries(changes)) await overrides.set(tx, 'setting', name, next, person);
        const shown = isSecretSetting(key) ? MASK : value;
        await audit.record(tx, value ? 'setting.changed' : 'setting.removed', person, {
          key,
          ...(value && { value: shown }),
        });
      });
      // What an agent's file is warned of depends on which providers have a key.
      agents.files.reload();
      return { ...SUCCESS, warning };
    },
  }),
  route({
    method: 'GET',
    path: '/api/settings/context',
    summary: 'What every agent is told about the organisation',
    roles: ADMINS,
    answer: contentSchema,
    handle: async (_, { config }) => ({ content: config.current.overlay?.context ?? config.current.context ?? '' }),
  }),
  route({
    method: 'PUT',
    path: '/api/settings/context',
    summary: "Set it, in place of the config's context",
    roles: ADMINS,
    body: contentSchema,
    answer: successSchema,
    handle: ({ caller: { person }, body }, { config, store, overrides, audit, masker }) =>
      store.transaction(async (tx) => {
        const content = masker.mask(body.content);
        await overrides.set(
          tx,
          'context',
          '',
          content === (config.current.context ?? '') ? undefined : content,
          person,
        );
        await audit.record(tx, 'context.changed', person, { content });
        return SUCCESS;
      }),
  }),
  route({
    method: 'GET',
    path: '/api/users/me/context',
    summary: 'What agents are told about the caller, in their DMs',
    roles: PEOPLE,
    answer: contentSchema,
    handle: async ({ caller }, { store }) => ({
      content: (await loadPreference(store.db, caller.person, 'context')) ?? '',
    }),
  }),
  route({
    method: 'PUT',
    path: '/api/users/me/context',
    summary: 'Set it, as /context does',
    roles: PEOPLE,
    body: z.strictObject({ content: z.string().max(MAX_CONTEXT) }),
    answer: successSchema,
    handle: ({ caller: { person }, body: { content } }, { store, audit, masker }) =>
      store.transaction(async (tx) => {
        await setPreference(tx.db, person, 'context', masker.mask(content));
        // The text is private, and admins read the trail.
        await audit.record(tx, 'user.context_changed', person, { characters: content.length });
        return SUCCESS;
      }),
  }),
];
