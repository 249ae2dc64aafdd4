/** `countersign-bot/sdk`: a client of the HTTP API. It needs `fetch` and zod, and nothing of the server. */
export type {
  WireAgent as AgentInfo,
  WireApproval as Approval,
  WireArtifact as ArtifactSummary,
  WireEvent as RawEvent,
  WireFlow as Flow,
  WireModelStatus as ModelStatus,
  WireRun as RunInfo,
  WireSession as SessionInfo,
  WireTool as ToolInfo,
} from '../contracts/wire/api.ts';
export type { Agent, AgentChanges, AgentCreateParams, AgentRunParams } from './agents.ts';
export { Countersign, guard } from './client.ts';
export { CountersignError, type ErrorCode, type RefusalCode, RefusedError } from './errors.ts';
export type { CountersignEvent, EventData, EventOptions } from './events.ts';
export { isEvent } from './events.ts';
export type { GateOptions, Guarded, Permit } from './gate.ts';
export type { ApprovalResponse, ArtifactQuery, FlowParams, ModelList, WorkflowSummary } from './resources.ts';
export type { Run, RunParams, RunResult, RunStatus, RunWaitOptions } from './runs.ts';
export type { Session, SessionCreateParams, SessionSendParams } from './sessions.ts';
export type { InvokeParams, ToolResult } from './tools.ts';
export type { ClientOptions, RequestOptions } from './transport.ts';
