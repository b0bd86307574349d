import { TypeOrmModule } from '@nestjs/typeorm';
import { getMetadataArgsStorage, PrimaryColumn } from 'typeorm';
import { emptyEntity, type GeneratedEntity } from './entities.js';

/*
 * A host's entity may say `@ManyToOne('users')`, which TypeORM resolves while it connects, before Nest has made any
 * of our providers. So each slug goes on `autoLoadEntities`' process-wide lists as an entity with only an id. It is
 * never synchronised, is harmless on another app's data source, and gives way to the real one in `attachEntities`.
 */
const placeholders = new Map<string, GeneratedEntity>();
const dataSourceNames = new Set<string | undefined>();

function publish(): void {
  for (const name of dataSourceNames) TypeOrmModule.forFeature([...placeholders.values()], name);
}

export function announceDataSource(name: string | undefined): void {
  dataSourceNames.add(name);
  publish();
}

export function announceCollection(slug: string, idType: 'integer' | 'uuid'): void {
  const entity = placeholders.get(slug) ?? emptyEntity(slug, false);
  const [id] = getMetadataArgsStorage().filterColumns(entity);
  if (id) id.options.type = idType;
  else PrimaryColumn({ name: 'id', type: idType })(entity.prototype as object, 'id');
  placeholders.set(slug, entity);
  publish();
}
