/** `countersign-bot/plugin`. */
import type { Plugin } from './types.ts';

export { z } from 'zod';
export { UserError } from '../../lib/errors.ts';
export type { Log } from '../../lib/log.ts';
export type * from '../channel/adapter.ts';
export * from '../channel/card.ts';
export type { ChannelHost, ChannelState, Phase } from '../channel/definition.ts';
export { AccountDown, RateLimited, Refused } from '../channel/errors.ts';
export { duration, httpUrl, path, secret } from '../config-values.ts';
export type * from './runtime.ts';
export type * from './types.ts';

/** Gives `register` the type of its config. The plugin is checked when it is loaded, however it was made. */
export const definePlugin = <Config = undefined>(plugin: Plugin<Config>): Plugin<Config> => plugin;
