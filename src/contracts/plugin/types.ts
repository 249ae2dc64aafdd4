/** What a plugin's author sees. It names none of the core's own types, so that those stay free to change. */

import type { z } from 'zod';
import type { Log } from '../../lib/log.ts';
import type { ChannelDefinition } from '../channel/definition.ts';
import type { Role } from '../people.ts';
import type { PluginButton, PluginFlow, PluginJob, PluginRuntime } from './runtime.ts';

type Eventually<T> = T | Promise<T>;

export interface Plugin<Config = unknown> {
  /** Lower-case letters, digits and dashes. It is also the capability of its tools, and the folder of its routes. */
  id: string;
  /** Checks the `config` of its entry. Without one, the plugin takes no config. */
  config?: z.ZodType<Config>;
  /** Called whenever the config is read, so it only registers. Connections and timers belong in a service. */
  register(api: PluginApi, config: Config): void;
}

export interface PluginApi {
  tool<Input extends Record<string, unknown>>(tool: PluginTool<Input>): void;
  channel<Shape extends z.ZodRawShape>(channel: PluginChannel<Shape>): void;
  modelProvider(provider: ModelProvider): void;
  imageProvider(provider: ImageProvider): void;
  speechProvider(provider: SpeechProvider): void;
  searchProvider(provider: SearchProvider): void;
  command(command: PluginCommand): void;
  /** Asked before a call's card is shown, and again before it runs. It can refuse, and do nothing else. */
  beforeCall(hook: BeforeCall): void;
  /** Told after the fact. Nothing waits for it, and what it throws is logged. */
  on<Name extends keyof PluginEvents>(event: Name, observer: Observer<Name>): void;
  route(route: PluginRoute): void;
  subcommand(subcommand: Subcommand): void;
  service(service: Service): void;
  /** Work that repeats, such as polling. Only one replica takes each turn. */
  job(job: PluginJob): void;
  button(button: PluginButton): void;
  flow<Input = unknown>(flow: PluginFlow<Input>): void;
  /** For the handlers above, once they are called. */
  readonly runtime: PluginRuntime;
}

export interface CallContext {
  agent: string;
  /** Who asked, as `platform:id`. */
  person: string;
  session: string;
  /** For a tool that is called from a chat: that conversation, as a `to` for the runtime. */
  target?: string;
  /** The agent's workspace, as an absolute path. */
  workspace: string;
  /** Aborted when the run is stopped. */
  signal: AbortSignal;
  log: Log;
  /** For a hook: an admin is only trying the call, so answer as usual, and count, store and announce nothing. */
  isTrial?: true;
}

export interface PluginTool<Input extends Record<string, unknown> = Record<string, unknown>> {
  name: string;
  description: string;
  input: z.ZodType<Input>;
  /** By default `write`. */
  effect?: 'read' | 'write' | 'execute';
  /** Whether it asks at level `write`. By default, everything but a read does. */
  dangerous?: boolean;
  /** Whether it can carry data out of this machine or conversation. By default it can. */
  outgoing?: boolean;
  /** Only its exact name in `localTools` grants it, and no pattern. */
  optional?: boolean;
  /** Anything but text reaches the model as JSON. */
  run(args: Input, context: CallContext): unknown;
}

export type PluginChannel<Shape extends z.ZodRawShape = z.ZodRawShape> = Omit<
  ChannelDefinition<Shape>,
  'operator' | 'serves' | 'setup'
>;

/** A `LanguageModelV3` of the AI SDK. Its full type does not compile without packages that a plugin may not have. */
export interface LanguageModel {
  readonly specificationVersion: 'v3';
  doStream(options: never): PromiseLike<unknown>;
}

export interface ModelProvider {
  /** Its models are `name/id`. */
  name: string;
  model(id: string): Eventually<LanguageModel>;
}

export interface ImageRequest {
  model: string;
  prompt: string | undefined;
  size: `${number}x${number}` | undefined;
  references: { bytes: Uint8Array; mediaType: string }[];
  signal: AbortSignal;
}

export interface ImageProvider {
  name: string;
  /** With one, the provider is tried even when `models.image` does not name it. */
  defaultModel?: string;
  /** By default, any size. */
  sizes?: `${number}x${number}`[];
  /** How many images it can take to edit. By default, none. */
  references?: number;
  /** Makes one PNG, JPEG, GIF or WebP image. */
  generate(request: ImageRequest): Eventually<Uint8Array>;
}

export interface SpeechRequest {
  model: string;
  audio: { name: string; mediaType: string; bytes: Uint8Array };
  /** An ISO 639-1 code, where the config gives one. */
  language: string | undefined;
  signal: AbortSignal;
}

export interface SpeechProvider {
  /** `models.speech` names it as `name/id`. */
  name: string;
  /** Returns what is said. */
  transcribe(request: SpeechRequest): Eventually<string>;
}

export interface SearchResult {
  title: string;
  url: string;
  excerpt?: string;
}

export interface SearchRequest {
  query: string;
  count: number;
  signal: AbortSignal;
}

export interface SearchProvider {
  name: string;
  search(request: SearchRequest): Eventually<SearchResult[]>;
}

export interface PluginCommand {
  /** Lower-case letters, without the slash. */
  name: string;
  summary: string;
  usage?: string;
  /** Returns Markdown, which is posted in the conversation. So is the message of a `UserError`. */
  run(
    args: string,
    context: { person: string; isAdmin: boolean; session: string; target: string; log: Log },
  ): Eventually<string>;
}

export interface ProposedCall {
  tool: string;
  /** A copy. */
  args: Record<string, unknown>;
  effect: 'read' | 'write' | 'execute';
}

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with no return statement must compile.
export type BeforeCall = (call: ProposedCall, context: CallContext) => Eventually<{ refuse: string } | void>;

/** Secrets are masked in all of them. `call` is the id that ties the first three together. */
export interface PluginEvents {
  call: { call: number; tool: string; args: unknown; agent: string; actor: string; verdict: string; reason: string };
  /** `result` is cut at 1,000 characters. */
  result: { call: number; tool: string; actor: string; status: string; result: string };
  approval: { approval: string; call: number; actor: string; status: string };
  run: { run: number; session: string; status: string };
}

export type Observer<Name extends keyof PluginEvents> = (event: PluginEvents[Name], context: { log: Log }) => unknown;

export type { Role };

export interface PluginRoute {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Below `/plugins/<id>`, such as `/status`. */
  path: string;
  /** Who may call it. There is no route without a credential. */
  roles: Role[];
  handle(request: Request, caller: { person: string; role: Role }): Eventually<Response>;
}

export interface Subcommand {
  name: string;
  summary: string;
  /** `args` are the words after its name. What it returns is printed, and a `UserError` ends it with exit code 1. */
  run(args: string[]): unknown;
}

export interface Service {
  name: string;
  /** The server waits for it, and does not start if it throws. */
  start(context: { log: Log }): unknown;
  stop?(): unknown;
}
