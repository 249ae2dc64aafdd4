/** `countersign-bot/plugin`. */
import type { Plugin } from './types.ts';

export { z } from 'zod';
export * from '../channel/card.ts';
export type * from '../channel/contract.ts';
export type { ChannelHost, ChannelState, Phase } from '../channel/definition.ts';
export { RateLimited, Refused } from '../channel/errors.ts';
export { duration, httpUrl, path, secret } from '../config/values.ts';
export { UserError } from '../support/errors.ts';
export type { Log } from '../support/log.ts';
export type * from './types.ts';

/** Gives `register` the type of its config. The plugin is checked when it is loaded, however it was made. */
export const definePlugin = <Config = undefined>(plugin: Plugin<Config>): Plugin<Config> => plugin;
