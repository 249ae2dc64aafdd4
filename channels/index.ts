import type { ChannelDefinition } from '../src/contracts/channel/definition.ts';
import { discord } from './discord/definition.ts';
import { api, terminal } from './sink.ts';
import { slack } from './slack/definition.ts';
import { telegram } from './telegram/definition.ts';
import { web } from './web/definition.ts';

export const CHANNELS: ChannelDefinition[] = [slack, discord, telegram, web, terminal, api];
