import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { Approvals } from '../../core/approvals/approvals.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import type { Events } from '../../core/events/events.ts';
import type { Models } from '../../core/models/models.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { raiseBudgetTool } from '../../core/spending/raise.ts';
import type { Args, Tool } from '../../core/tools/tool.ts';
import { delegateTool } from '../../features/agents/delegate.ts';
import { manageAgentTool } from '../../features/agents/manage.ts';
import type { Attachments } from '../../features/attachments/attachments.ts';
import { createImageTool } from '../../features/images/tool.ts';
import type { MeaningSearch } from '../../features/memory/by-meaning.ts';
import { updateMemoryTool } from '../../features/memory/notes.ts';
import { MEMORY_TOOLS } from '../../features/memory/tools.ts';
import { pluginPostTool } from '../../features/plugins/acting/post-tool.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import { repoCheckoutTool, repoPublishTool, repoPullRequestTool, repoStatusTool } from '../../features/repos/tools.ts';
import { scheduleTool } from '../../features/schedules/tool.ts';
import type { Skill } from '../../features/skills/skills.ts';
import { loadSkillTool } from '../../features/skills/tool.ts';
import { askUserTool } from '../../features/tools/ask-user.ts';
import { editFileTool } from '../../features/tools/files/edit.ts';
import { listDirTool, readFileTool } from '../../features/tools/files/read.ts';
import { writeFileTool } from '../../features/tools/files/write.ts';
import { findToolsTool } from '../../features/tools/find-tools/tool.ts';
import { gitBranchTool } from '../../features/tools/git/branch.ts';
import { gitCommitTool } from '../../features/tools/git/commit.ts';
import { gitBlameTool, gitDiffTool, gitLogTool, gitStatusTool } from '../../features/tools/git/read.ts';
import { GITHUB_TOOLS } from '../../features/tools/github/tools.ts';
import { messageTool } from '../../features/tools/message/tool.ts';
import { grepTool } from '../../features/tools/search/grep.ts';
import { searchFilesTool } from '../../features/tools/search/keywords.ts';
import type { PassageSearch } from '../../features/tools/search/passages.ts';
import { findDefinitionTool, listSymbolsTool } from '../../features/tools/search/symbols.ts';
import { type BackgroundDependencies, bashOutputTool, bashStopTool } from '../../features/tools/shell/background.ts';
import { bashTool } from '../../features/tools/shell/bash.ts';
import { runTestsTool } from '../../features/tools/shell/tests.ts';
import { createFetchTool } from '../../features/tools/web/fetch.ts';
import { createWebSearchTool } from '../../features/tools/web/search.ts';
import type { Flows } from '../../features/workflows/flows.ts';
import { listWorkflowsTool } from '../../features/workflows/steps/list.ts';
import { llmTaskTool } from '../../features/workflows/steps/llm.ts';
import { PAUSE_TOOLS } from '../../features/workflows/steps/pauses.ts';
import { shellStepTool } from '../../features/workflows/steps/shell.ts';
import { STATE_TOOLS } from '../../features/workflows/steps/state.ts';
import { workflowTool } from '../../features/workflows/tool.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import type { FairQueue } from '../../lib/fair-queue.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Store } from '../../store/store.ts';

/** What the engine can give to a tool. Each declares the few that it uses, and sees no others. */
export interface ToolDependencies extends BackgroundDependencies {
  config: Current<Config>;
  store: Store;
  policy: Current<Policy>;
  agents: Agents;
  overrides: Overrides;
  models: Models;
  meaningSearch: MeaningSearch;
  passageSearch: PassageSearch;
  attachments: Attachments;
  mediaInFlight: FairQueue;
  skills: FileCollection<Skill>;
  workflows: FileCollection<Workflow>;
  flows: Flows;
  runs: Runs;
  approvals: Approvals;
  evaluator: PolicyEvaluator;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  masker: Masker;
  log: Log;
}

/** The tools that ship with Countersign. To add one, list it here. */
export const builtInTools = ({ searchProviders, imageProviders }: Registry): Tool<Args, ToolDependencies>[] => [
  ...[readFileTool, listDirTool, writeFileTool, editFileTool],
  ...[grepTool, searchFilesTool, findDefinitionTool, listSymbolsTool],
  ...[gitStatusTool, gitDiffTool, gitLogTool, gitBlameTool, gitCommitTool, gitBranchTool],
  ...[repoCheckoutTool, repoPublishTool, repoStatusTool, repoPullRequestTool],
  ...GITHUB_TOOLS,
  ...[bashTool, bashOutputTool, bashStopTool, runTestsTool],
  ...[createFetchTool(), createWebSearchTool(searchProviders.all)],
  ...[messageTool, askUserTool],
  createImageTool(imageProviders),
  ...[delegateTool, manageAgentTool, loadSkillTool, findToolsTool],
  ...[...MEMORY_TOOLS, updateMemoryTool],
  ...[scheduleTool, raiseBudgetTool, pluginPostTool],
  ...[workflowTool, shellStepTool, llmTaskTool, ...PAUSE_TOOLS, ...STATE_TOOLS, listWorkflowsTool],
];
