import type { Config } from '../../config/config.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Store } from '../../store/store.ts';

export type RepoCall = ToolCallContext<{ config: Current<Config>; store: Store; masker: Masker }>;

/** Names what is kept in a checkout's exports for this call. */
export const keyOf = ({ run, call }: RepoCall): string => `${run.uid}-${call.id}`;
