id: no-sql-from-strings
valid:
  - db.selectFrom('runs').where('id', '=', id)
  - sql`select * from runs where id = ${id}`
  - sql<Row>`select * from runs where id = ${id}`
  - CompiledQuery.raw('commit')
invalid:
  - file.exec(`select * from runs where id = ${id}`)
  - client.query('delete from runs where id = ' + id)
  - sql.raw(order)
  - sql.lit(name)
