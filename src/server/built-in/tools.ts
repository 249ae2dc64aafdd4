import { raiseBudgetTool } from '../../core/spending/raise.ts';
import type { Tool } from '../../core/tools/tool.ts';
import { delegateTool } from '../../features/agents/delegate.ts';
import { manageAgentTool } from '../../features/agents/manage.ts';
import { imageTool } from '../../features/images/tool.ts';
import { updateMemoryTool } from '../../features/memory/notes.ts';
import { MEMORY_TOOLS } from '../../features/memory/tools.ts';
import { scheduleTool } from '../../features/schedules/tool.ts';
import { loadSkillTool } from '../../features/skills/tool.ts';
import { editFileTool } from '../../features/tools/files/edit.ts';
import { listDirTool, readFileTool } from '../../features/tools/files/read.ts';
import { writeFileTool } from '../../features/tools/files/write.ts';
import { gitBranchTool } from '../../features/tools/git/branch.ts';
import { gitCommitTool } from '../../features/tools/git/commit.ts';
import { gitBlameTool, gitDiffTool, gitLogTool, gitStatusTool } from '../../features/tools/git/read.ts';
import { GITHUB_TOOLS } from '../../features/tools/github/tools.ts';
import { messageTool } from '../../features/tools/message/tool.ts';
import { grepTool } from '../../features/tools/search/grep.ts';
import { searchFilesTool } from '../../features/tools/search/keywords.ts';
import { findDefinitionTool, listSymbolsTool } from '../../features/tools/search/symbols.ts';
import { bashTool } from '../../features/tools/shell/bash.ts';
import { runTestsTool } from '../../features/tools/shell/tests.ts';
import { createFetchTool } from '../../features/tools/web/fetch.ts';
import { webSearchTool } from '../../features/tools/web/search.ts';
import { llmTaskTool } from '../../features/workflows/steps/llm.ts';
import { PAUSE_TOOLS } from '../../features/workflows/steps/pauses.ts';
import { shellStepTool } from '../../features/workflows/steps/shell.ts';
import { workflowTool } from '../../features/workflows/tool.ts';

export const BUILT_IN_TOOLS: Tool[] = [
  ...[readFileTool, listDirTool, writeFileTool, editFileTool],
  ...[grepTool, searchFilesTool, findDefinitionTool, listSymbolsTool],
  ...[gitStatusTool, gitDiffTool, gitLogTool, gitBlameTool, gitCommitTool, gitBranchTool],
  ...GITHUB_TOOLS,
  ...[bashTool, runTestsTool],
  ...[createFetchTool(), webSearchTool],
  messageTool,
  imageTool,
  ...[delegateTool, manageAgentTool, loadSkillTool],
  ...[...MEMORY_TOOLS, updateMemoryTool],
  ...[scheduleTool, raiseBudgetTool],
  ...[workflowTool, shellStepTool, llmTaskTool, ...PAUSE_TOOLS],
];
