/** How a plugin acts. All of it is done as the requester `plugin:<id>`, which is nobody and can approve nothing. */
import type { Log } from '../../lib/log.ts';

/** Every method stores a row and returns. None can be used while `register` runs. */
export interface PluginRuntime {
  post(request: Placed & Message): Promise<RequestHandle>;
  /** Replaces what the message of an earlier request says, and its buttons. */
  edit(id: string, request: Keyed & Message): Promise<RequestHandle>;
  /** Posts a card, and has the agent or a workflow file work in the thread under it. */
  startRun(request: Start & (AgentWork | WorkflowWork)): Promise<RequestHandle>;
  /** The same for a flow that this plugin has registered. */
  startFlow(request: Start & { flow: string; input?: unknown }): Promise<RequestHandle>;
  /** Gives a flow a value that it reads with `received`. False if it has had that signal, or has ended. */
  signal(id: string, name: string, value?: unknown): Promise<boolean>;
  /** Drops a request that still waits, and stops its run or flow. */
  cancel(id: string): Promise<void>;
  /** Undefined once the request is forgotten, after 30 days. */
  get(id: string): Promise<RequestInfo | undefined>;
  state: PluginState;
}

export interface Keyed {
  /** Says what this is for, such as `issue-12`. A second request with the same key does nothing. */
  key?: string;
}

/** `to` is a target such as `slack:channel:C0123`. `under` is the id of an earlier request, whose thread it joins. */
export type Placed = Keyed & ({ to: string; under?: never } | { under: string; to?: never });

export type Message = { markdown: string; card?: never } | { card: PluginCard; markdown?: never };

/** All of its text is shown literally, so it is the place for words from outside. */
export interface PluginCard {
  title: string;
  text?: string;
  fields?: Record<string, string>;
  tone?: 'neutral' | 'good' | 'bad';
  /** Each `name` is that of a registered button. The first press takes all of them away. */
  buttons?: { name: string; label: string; value?: unknown }[];
}

/** By default the agent is the channel's own. */
export type Start = Placed & { card: PluginCard; agent?: string };

export interface AgentWork {
  /** The plugin's own words, which the model follows. Put nothing from outside here. */
  prompt: string;
  /** Reaches the model as JSON that is marked untrusted. */
  data?: unknown;
}

export interface WorkflowWork {
  workflow: string;
  args?: Record<string, unknown>;
}

export interface RequestHandle {
  id: string;
  /** False if its key was known. `id` is then that of the first request. */
  isNew: boolean;
}

export interface RequestInfo {
  id: string;
  /** A post is `done` once the platform shows it. `waiting` is for a person, a timer or a signal. */
  status: 'queued' | 'running' | 'waiting' | 'done' | 'failed' | 'cancelled';
  /** A run's last words, a flow's result, or why it failed. */
  result?: string;
  /** As in the `run` event. */
  run?: number;
  /** For `/flows` and the API. */
  flowId?: string;
}

/** JSON values that survive a restart, shared by all replicas and by no other plugin. */
export interface PluginState {
  get<Value = unknown>(key: string): Promise<Value | undefined>;
  set(key: string, value: unknown): Promise<void>;
  delete(key: string): Promise<void>;
  keys(): Promise<string[]>;
  /** Reads and writes in one transaction. `change` is synchronous, and undefined deletes the key. */
  update<Value>(key: string, change: (value: Value | undefined) => Value): Promise<Value>;
}

export interface Click {
  /** Who pressed it, as the platform says: `platform:id`. */
  person: string;
  name?: string;
  isAdmin: boolean;
  value: unknown;
  /** The request that first posted the card, for `under`, `edit` and `signal`. */
  id: string;
  /** The same if this button is pressed again after a failure. Build the keys of requests from it. */
  key: string;
}

export interface CallbackContext {
  /** Aborted when its time is up, or the server stops. */
  signal: AbortSignal;
  log: Log;
}

export interface PluginButton {
  name: string;
  /** People and groups, as in the config, or `admins`. By default, anyone whom the bot hears in that conversation. */
  who?: 'admins' | string[];
  /** It has 60 s. If it throws, the card gets its buttons back, and shows the message of a `UserError`. */
  handle(click: Click, context: CallbackContext): unknown;
}

export interface PluginJob {
  name: string;
  /** From the end of one turn to the start of the next. */
  everyMs: number;
  /** By default 60 s. */
  timeoutMs?: number;
  run(context: CallbackContext): unknown;
}

export interface PluginFlow<Input = unknown> {
  name: string;
  /**
   * Called from the top whenever a task ends, a timer is due or a signal comes, within a transaction. So it is
   * synchronous, and goes only by what `flow` tells it.
   */
  step(flow: FlowDriver<Input>): void;
}

export interface FlowDriver<Input = unknown> {
  /** That of the request which started it. */
  id: string;
  input: Input;
  /** Makes one call through the gate, the first time that it sees `key`. Undefined until the call has ended. */
  runTask(key: string, tool: string, args?: Record<string, unknown>): TaskOutcome | undefined;
  /** True once `ms` have passed since it first saw `key`. */
  sleep(key: string, ms: number): boolean;
  /** Undefined until that signal has come. */
  received<Value = unknown>(name: string): { value: Value } | undefined;
  /** For the progress message: how far it has come, and what it waits for. */
  emitUpdate(progress: string): void;
  setWaiting(on: string): void;
  setOutput(name: string, value: unknown): void;
  /** The list is built anew at each step. */
  appendOutput(name: string, value: unknown): void;
  /** The first of these ends the flow, and stops its tasks. */
  finish(result?: string): void;
  fail(reason: string): void;
  cancel(reason: string): void;
}

export interface TaskOutcome {
  ok: boolean;
  /** `interrupted` means that a crash left the outcome unknown. */
  status: 'succeeded' | 'failed' | 'refused' | 'denied' | 'expired' | 'cancelled' | 'interrupted' | 'stopped';
  output: string;
}
