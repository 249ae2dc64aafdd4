/** As much of JSON-RPC and MCP as the proxy reads. */
import { z } from 'zod';
import { isRecord } from '../../../lib/json.ts';
import type { Args } from '../../../sdk/snapshot.ts';

const idSchema = z.union([z.string(), z.int()]);

export type RequestId = z.output<typeof idSchema>;

// Only known keys go on, written anew. A server whose parser ignores case, or takes the first of two equal keys,
// could otherwise read a call where we read none, or other arguments.
export const messageSchema = z.object({
  jsonrpc: z.literal('2.0'),
  id: idSchema.nullish(),
  method: z.string().optional(),
  params: z.unknown().optional(),
  result: z.unknown().optional(),
  error: z.unknown().optional(),
});

export type Message = z.output<typeof messageSchema>;

export type Request = Message & { id: RequestId; method: string };

export const isRequest = (message: Message): message is Request =>
  message.method !== undefined && message.id !== undefined && message.id !== null;

export const callSchema = z.object({
  name: z.string(),
  arguments: z.custom<Args>(isRecord).nullish(),
  _meta: z.looseObject({ progressToken: z.union([z.string(), z.number()]).optional() }).optional(),
  task: z.unknown().optional(),
  inputResponses: z.unknown().optional(),
  requestState: z.unknown().optional(),
});

export type ToolCall = z.output<typeof callSchema>;

const cancellationSchema = z.object({ requestId: idSchema });

/** The request that this message cancels. */
export const cancelledBy = ({ method, params }: Message): RequestId | undefined =>
  method === 'notifications/cancelled' ? cancellationSchema.safeParse(params).data?.requestId : undefined;

export const errorResponse = (id: RequestId | null, code: number, message: string): Message => ({
  jsonrpc: '2.0',
  id,
  error: { code, message },
});
