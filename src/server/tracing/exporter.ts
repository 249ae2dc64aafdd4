/** The only file that uses OpenTelemetry's SDK. Nothing global is registered, so a plugin may bring its own. */
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, TraceFlags, trace } from '@opentelemetry/api';
import { parseKeyPairsIntoRecord } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';
import type { Env } from '../../config/conform.ts';
import { secretsIn } from '../../config/connection-secrets.ts';
import type { TracingSettings } from '../../config/tracing.ts';
import { codeOf, messageOf } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import type { Log } from '../../lib/log.ts';
import { VERSION } from '../../lib/package.ts';
import { nodeAgentFor } from '../../lib/proxy/node-agent.ts';
import { proxyFor } from '../../lib/proxy/routes.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Span, SpanRef } from './span.ts';

export interface ExportOptions {
  settings: TracingSettings;
  env: Env;
  masker: Masker;
  log: Log;
  /** In place of the SDK's own. A process does not end while an export is being tried. */
  timeoutMs?: number;
}

/** The SDK reads its settings from the process as it is built, and ours may come from a .env file. */
function withVariables<T>(env: Env, build: () => T): T {
  const own = Object.entries(env).filter(([name, value]) => name.startsWith('OTEL_') && value);
  const before = process.env;
  const variables = { ...before, ...Object.fromEntries(own) };
  // A span's parent may be in another process, and end days later. So each is sampled by its trace's id alone.
  const sampler = variables.OTEL_TRACES_SAMPLER?.trim().replace(/^parentbased_/, '') || 'always_on';
  process.env = { ...variables, OTEL_TRACES_SAMPLER: sampler };
  try {
    return build();
  } finally {
    process.env = before;
  }
}

function openOtlp({ settings: { url, protocol, headers }, log, timeoutMs }: ExportOptions): SpanExporter {
  const target = new URL(url);
  const proxy = proxyFor(target);
  const otlp = new (protocol === 'http/json' ? JsonExporter : ProtobufExporter)({
    url,
    headers,
    timeoutMillis: timeoutMs,
    httpAgentOptions: proxy && (() => nodeAgentFor(target, proxy)),
  });
  let isFailing = false;
  return {
    export: (spans, done) =>
      otlp.export(spans, (result) => {
        const { error } = result;
        if (error && !isFailing)
          log.warn(
            { collector: target.origin, error: messageOf(error) || codeOf(error) },
            'Traces are dropped until the collector takes them. Check that it runs, and its address and headers',
          );
        if (!error && isFailing) log.info('The collector takes traces again');
        isFailing = error !== undefined;
        done(result);
      }),
    shutdown: () => otlp.shutdown(),
  };
}

export function openExporter(options: ExportOptions) {
  const { env, masker } = options;
  const headers = [env.OTEL_EXPORTER_OTLP_HEADERS, env.OTEL_EXPORTER_OTLP_TRACES_HEADERS].map(parseKeyPairsIntoRecord);
  masker.learn(headers.flatMap((some) => Object.entries(some).flatMap(secretsIn)));
  let next: SpanRef = { traceId: '', spanId: '' };
  const service = { 'service.name': 'countersign', 'service.version': VERSION, 'service.instance.id': randomId() };
  const provider = withVariables(
    env,
    () =>
      new BasicTracerProvider({
        resource: defaultResource()
          .merge(resourceFromAttributes(service))
          .merge(detectResources({ detectors: [envDetector] })),
        idGenerator: { generateTraceId: () => next.traceId, generateSpanId: () => next.spanId },
        spanProcessors: [new BatchSpanProcessor(openOtlp(options))],
      }),
  );
  const tracer = provider.getTracer('countersign', VERSION);
  const contextOf = (ref: SpanRef) => ({ ...ref, traceFlags: TraceFlags.SAMPLED });
  return {
    /** Only queues it. When the queue is full, it is dropped. */
    send({ name, traceId, spanId, parentId, link, isClient, start, end, attributes, error }: Span): void {
      next = { traceId, spanId };
      const span = tracer.startSpan(
        name,
        {
          kind: isClient ? SpanKind.CLIENT : SpanKind.INTERNAL,
          startTime: new Date(start),
          attributes: { ...attributes, 'error.type': error },
          links: link && [{ context: contextOf(link) }],
        },
        parentId ? trace.setSpanContext(ROOT_CONTEXT, contextOf({ traceId, spanId: parentId })) : ROOT_CONTEXT,
      );
      if (error) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end(new Date(Math.max(start, end)));
    },
    close: () => provider.shutdown().catch(() => {}),
  };
}
