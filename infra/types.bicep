@export()
type Hub = {
  name: string
  consumerGroups: string[]
}

@export()
type CosmosContainer = {
  database: string
  name: string
  partitionKeyPath: string
  @description('Whether documents carry a time to live.')
  expires: bool
}

@export()
type Table = {
  name: string
  access: 'read' | 'write'
}

@export()
@sealed()
type Needs = {
  version: 1
  queries: string[]
  hubs: Hub[]
  @description('The hubs that queries write to.')
  outputHubs: string[]?
  @description('Consumer groups on the built-in endpoint of the IoT hub.')
  iotHubConsumerGroups: string[]
  cosmosContainers: CosmosContainer[]
  blobContainers: string[]
  tables: Table[]
  @description('Settings and connections that this template cannot make: `settings` or `secretNames` must give each.')
  settings: string[]
}

@export()
@sealed()
type Capacity = {
  @description('Partitions of each hub, which is also the most instances that read it. Fixed once the hub exists.')
  @minValue(2)
  @maxValue(32)
  partitions: int

  @description('Throughput units of the namespace: each takes in 1,000 events or 1 MB a second.')
  @minValue(1)
  @maxValue(40)
  throughputUnits: int

  @description('How long events are kept, which is the longest outage that loses none.')
  @minValue(1)
  @maxValue(7)
  retentionInDays: int
}

@export()
@sealed()
type IotHubOptions = {
  @description('The hub that device messages are routed to. Leave it out to read the built-in endpoint only.')
  routeTo: string?

  sku: ('B1' | 'B2' | 'B3' | 'S1' | 'S2' | 'S3')?

  @minValue(1)
  @maxValue(200)
  units: int?
}
