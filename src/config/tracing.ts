import { z } from 'zod';
import type { Env } from './conform.ts';
import { headersSchema } from './connections.ts';
import { urlWithoutPassword } from './fields.ts';

const PROTOCOLS = ['http/protobuf', 'http/json'] as const;

export const tracingSchema = z.strictObject({
  enabled: z.boolean().optional(),
  endpoint: urlWithoutPassword.optional(),
  protocol: z.enum(PROTOCOLS).optional(),
  headers: headersSchema.default({}),
  content: z.boolean().optional(),
});

export interface TracingSettings {
  url: string;
  protocol: (typeof PROTOCOLS)[number];
  headers: Record<string, string>;
  content: boolean;
}

const TRACES_PATH = '/v1/traces';
const DEFAULT_ENDPOINT = 'http://localhost:4318';

const tracesUrlAt = (base: string): string => base.replace(/\/+$/, '') + TRACES_PATH;

/**
 * Undefined when no traces are wanted. The variables may be meant for other programs on the same machine, so one that
 * can't be followed gives a problem to warn of, and stops no start.
 */
export function resolveTracing(
  own: z.output<typeof tracingSchema>,
  env: Env,
): TracingSettings | { problem: string } | undefined {
  const variable = (name: string) => env[`OTEL_${name}`]?.trim() || undefined;
  const exporters = variable('TRACES_EXPORTER')
    ?.toLowerCase()
    .split(/\s*,\s*/);
  const [whole, base] = [variable('EXPORTER_OTLP_TRACES_ENDPOINT'), variable('EXPORTER_OTLP_ENDPOINT')];
  const isAsked = exporters ? exporters.includes('otlp') : Boolean(whole ?? base);
  if (variable('SDK_DISABLED')?.toLowerCase() === 'true') return undefined;
  if (!(own.enabled ?? (own.endpoint !== undefined || isAsked))) return undefined;

  const given = own.endpoint && (own.endpoint.endsWith(TRACES_PATH) ? own.endpoint : tracesUrlAt(own.endpoint));
  const url = given ?? whole ?? tracesUrlAt(base ?? DEFAULT_ENDPOINT);
  if (!/^https?:$/.test(URL.parse(url)?.protocol ?? ''))
    return {
      problem: `OTEL_EXPORTER_OTLP_${whole ? 'TRACES_' : ''}ENDPOINT must be an address such as ${DEFAULT_ENDPOINT}.`,
    };
  // A protocol in the environment goes with the address there.
  const named = given ? undefined : (variable('EXPORTER_OTLP_TRACES_PROTOCOL') ?? variable('EXPORTER_OTLP_PROTOCOL'));
  const protocol = own.protocol ?? PROTOCOLS.find((one) => one === (named?.toLowerCase() ?? 'http/protobuf'));
  if (!protocol)
    return {
      problem: `The OTLP protocol "${named}" is not supported. Set tracing.endpoint to the collector's HTTP port, which is usually 4318.`,
    };
  const captured = variable('INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT') ?? '';
  return {
    url,
    protocol,
    headers: own.headers,
    content: own.content ?? /^(?:true|span_only|span_and_event)$/i.test(captured),
  };
}
