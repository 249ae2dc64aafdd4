id: one-executor
valid:
  - await executor.attend(run, call, stop)
  - if (tool.run) count++
  - await command.run(request)
invalid:
  - await tool.run(args, context, desk)
  - await examined.tool.commit?.(args, tx, desk)
  - await bashTool.run.call(undefined, args)
  - await tools.get(name)?.run(args)
  - await tool['run'](args)
  - const { run } = tool
