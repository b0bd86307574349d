import type { DataSource, DataSourceOptions, EntityMetadata } from 'typeorm';
import { ConnectionMetadataBuilder } from 'typeorm/connection/ConnectionMetadataBuilder.js';
import type { Model } from '../../config/model.js';
import { Registry } from '../../config/registry.js';
import { ConfigError } from '../../errors.js';
import { asGenerated, generateEntity } from './entities.js';

export type Entities = Extract<DataSourceOptions['entities'], unknown[]>;

export const entitiesOf = (models: Model[], synchronize: boolean): Entities =>
  models.map((model) => model.entity ?? generateEntity(model, synchronize));

export const metadataOf = (dataSource: DataSource, model: Model): EntityMetadata =>
  dataSource.getMetadata(model.entity ?? model.slug);

/**
 * Puts this app's entities on the host's data source, in place of the placeholders that it started with.
 * TypeORM has no public way to add an entity to an open data source, so this repeats what `initialize()` does.
 */
export async function attachEntities(dataSource: DataSource, { models }: Registry): Promise<void> {
  if (dataSource.options.type !== 'postgres' || !dataSource.isInitialized) {
    throw new ConfigError("AuthModule needs an initialised TypeORM data source with type: 'postgres'.");
  }
  const hosts = Object.values(dataSource.options.entities ?? {});
  if (dataSource.options.synchronize && hosts.some((item) => asGenerated(item)?.synchronize)) {
    throw new ConfigError(
      "With synchronize: true, the entities of typeormSchema() let TypeORM drop a changed field's column. " +
        'Keep them to the data source of your migrations, and give the app autoLoadEntities: true.',
    );
  }
  const entities = [...new Set([...hosts.filter((item) => !asGenerated(item)), ...entitiesOf(models, false)])];
  const entityMetadatas = await new ConnectionMetadataBuilder(dataSource).buildEntityMetadatas(entities);
  for (const { slug, entity } of models) {
    const own = entityMetadatas.find((metadata) => asGenerated(metadata.target) && metadata.name === slug);
    const twin = entityMetadatas.find((metadata) => metadata !== own && metadata.tablePath === own?.tablePath);
    if (entity || !twin) continue;
    throw new ConfigError(
      `Collection "${slug}": the entity ${twin.name} already has its table. Pass that entity as "entity", or change the slug.`,
    );
  }
  Object.assign(dataSource, {
    options: { ...dataSource.options, entities },
    entityMetadatas,
    entityMetadatasMap: new Map(entityMetadatas.map((metadata) => [metadata.target, metadata])),
  });
}
