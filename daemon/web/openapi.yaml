# openapi.py adds the version, the lists of words and the published quantities, and keeps the routes of one server.
openapi: 3.1.0
info:
  title: heatledger
  description: >-
    Keys end in their unit, and what is unknown is null. Later versions may add keys, but keep these.
    Nothing here can change a figure or reach a field device.
servers: [{url: ../..}]
security: [{}, {basic: []}]

x-parts:
  - &text {type: string}
  - &text_or_null {type: [string, "null"]}
  - &texts {type: array, items: *text}
  - &number {type: number}
  - &figure {type: [number, "null"]}
  - &figures {type: array, items: *figure}
  - &count {type: integer, minimum: 0}
  - &flag {type: boolean}
  - &time {type: string, format: date-time}
  - &time_or_null {type: [string, "null"], format: date-time}
  - &error {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  - &refusals
    "400": {description: A mistake in the request, content: *error}
    "401": {description: A login is needed, content: *error}
    "403": {description: Not permitted to this user or from this origin, content: *error}
    "429": {description: Too many wrong passwords, content: *error}
    "503": {description: Try again, content: *error}
  - &refusals_of_post
    <<: *refusals
    "413": {description: The body is too large, content: *error}
    "415": {description: The body is not JSON, content: *error}
  - &from
    name: from
    in: query
    schema: *text
    description: Site time unless it has an offset. A date alone is the start of that contract day.
  - &to {name: to, in: query, schema: *text, description: Likewise. It is not included.}
  - &circuits {name: circuit, in: query, schema: *texts}
  - &nodes {name: node, in: query, schema: *texts}
  - &signals {name: signal, in: query, schema: *texts}
  - &by {name: by, in: query, schema: {enum: [hour, day, month], default: day}}
  - &language {name: language, in: query, schema: {$ref: "#/components/schemas/Language"}}
  - &act_keys
    name: {type: string, minLength: 1, maxLength: 1000}
    comment: {type: [string, "null"], maxLength: 1000}
    since: {type: [string, "null"], description: That of the alarm as it was seen. A later raising is then refused.}
    for_user: {type: [string, "null"], maxLength: 200, description: The person for whom a program acts.}
    site: {type: string, description: "Only for a fleet, which needs it."}
  - &act
    tags: [site, fleet]
    security: [{basic: []}]
    parameters: [*language]
    requestBody:
      required: true
      content: {application/json: {schema: {type: object, required: [name], properties: *act_keys}}}
    responses:
      <<: *refusals_of_post
      "200": &alarm_list
        description: All alarms that are active or unacknowledged, by priority and then the newest first
        content: {application/json: {schema: {$ref: "#/components/schemas/Alarms"}}}
      "404": {description: There is no such alarm, content: *error}
      "409": {description: The alarm has been raised again since it was seen, content: *error}
      "502": {description: A fleet's site did not take the act, content: *error}
  - &session
    description: Who is asking
    content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}

paths:
  /api/v1/live:
    get:
      tags: [site]
      summary: The last cycle. Check that `stalled` is null.
      parameters: [*circuits, *nodes, *signals, *language]
      responses:
        <<: *refusals
        "200": {description: The values, content: {application/json: {schema: {$ref: "#/components/schemas/Live"}}}}
  /api/v1/totals:
    get:
      tags: [site]
      summary: Each circuit's energy of the contract day and the settlement month so far
      responses:
        <<: *refusals
        "200": {description: The totals, content: {application/json: {schema: {$ref: "#/components/schemas/Totals"}}}}
  /api/v1/history:
    get:
      tags: [site]
      summary: Trends, by default of the last hour
      parameters:
        - *circuits
        - *nodes
        - *signals
        - *from
        - *to
        - {name: points, in: query, schema: {type: integer, minimum: 10, maximum: 2000, default: 500}}
        - {name: extremes, in: query, schema: {enum: ["true", "false"]}, description: Also each step's least and greatest.}
      responses:
        <<: *refusals
        "200": {description: The trends, content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}}
  /api/v1/archive:
    get:
      tags: [site]
      summary: Rows for the whole intervals that reach into a period
      parameters: [*circuits, *nodes, *signals, *from, *to, *by]
      responses:
        <<: *refusals
        "200": {description: The rows, content: {application/json: {schema: {$ref: "#/components/schemas/Archive"}}}}
  /api/v1/schedule:
    get:
      tags: [site]
      summary: A circuit's temperature schedule, with a point for each hour, by default of the last week
      parameters: [{name: circuit, in: query, required: true, schema: *text}, *from, *to]
      responses:
        <<: *refusals
        "200": {description: The points, content: {application/json: {schema: {$ref: "#/components/schemas/Schedule"}}}}
  /api/v1/events:
    get:
      tags: [site]
      summary: The event log, the newest first
      parameters:
        - *from
        - *to
        - *circuits
        - *language
        - {name: kind, in: query, schema: {type: array, items: {$ref: "#/components/schemas/EventKind"}}}
        - {name: priority, in: query, schema: {type: array, items: {$ref: "#/components/schemas/Priority"}}}
        - {name: subject, in: query, schema: *texts}
        - {name: search, in: query, schema: *text}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: after, in: query, schema: *count, description: "In place of all filters: those stored after this id."}
        - {name: format, in: query, schema: {enum: [json, csv], default: json}}
      responses:
        <<: *refusals
        "200":
          description: The events
          content: {application/json: {schema: {$ref: "#/components/schemas/Events"}}, text/csv: {}}
  /api/v1/report:
    get:
      tags: [site]
      summary: A report as a file, by default of this month
      parameters:
        - *circuits
        - *signals
        - *from
        - *to
        - *by
        - *language
        - {name: customer, in: query, schema: *text}
        - {name: format, in: query, schema: {$ref: "#/components/schemas/ReportFormat", default: pdf}}
        - {name: unit, in: query, schema: {$ref: "#/components/schemas/EnergyUnit"}}
      responses: {<<: *refusals, "200": {description: The file, content: {"*/*": {}}}}
  /api/v1/alarms:
    get:
      tags: [site, fleet]
      summary: The alarms that are active or unacknowledged
      parameters: [*language]
      responses: {<<: *refusals, "200": *alarm_list}
  /api/v1/alarms/acknowledge:
    post: {<<: *act, summary: Acknowledge an alarm and those that follow from it}
  /api/v1/alarms/shelve:
    post:
      <<: *act
      summary: Silence an alarm for a time
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name, for]
              properties: {<<: *act_keys, for: {type: string, examples: [8 h]}}
  /api/v1/alarms/unshelve:
    post: {<<: *act, summary: Take an alarm off the shelf}
  /api/v1/alarms/comment:
    post: {<<: *act, summary: Add a comment to an alarm}
  /api/v1/fleet:
    get:
      tags: [fleet]
      summary: Every site, with its circuits and alarms
      parameters: [*language]
      responses:
        <<: *refusals
        "200": {description: The sites, content: {application/json: {schema: {$ref: "#/components/schemas/Fleet"}}}}
  /api/v1/session:
    get: {tags: [site, fleet], summary: Who is asking, responses: {<<: *refusals, "200": *session}}
  /api/v1/login:
    post:
      tags: [site, fleet]
      summary: Log a browser in. Scripts use Basic authentication.
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [user, password], properties: {user: *text, password: *text}}
      responses: {<<: *refusals_of_post, "200": *session}
  /api/v1/logout:
    post: {tags: [site, fleet], summary: Log a browser out, responses: {<<: *refusals_of_post, "200": *session}}
  /api/v1/openapi.json:
    get:
      tags: [site, fleet]
      summary: This description
      responses: {<<: *refusals, "200": {description: The description, content: {application/json: {}}}}
  /metrics:
    get:
      tags: [site]
      summary: For Prometheus
      responses: {<<: *refusals, "200": {description: The metrics, content: {text/plain: {}}}}
  /healthz:
    get:
      tags: [site, fleet]
      summary: For a watchdog
      security: []
      responses:
        "200": {description: All is well, content: {text/plain: {}}}
        "503": {description: Nothing is being booked, content: {text/plain: {}}}

components:
  securitySchemes:
    basic: {type: http, scheme: basic}
  schemas:
    Error: {type: object, required: [error], properties: {error: *text}}
    Session:
      type: object
      required: [user, role, may_read, has_users]
      properties: {user: *text_or_null, role: {enum: [viewer, operator, null]}, may_read: *flag, has_users: *flag}

    Live:
      type: object
      required: [site, simulated, time, stalled, nodes, circuits, devices, alarms]
      properties:
        site: *text
        simulated: *flag
        time: *time
        stalled: {<<: *text_or_null, description: Why the values are old}
        nodes: {type: object, additionalProperties: {$ref: "#/components/schemas/Node"}}
        circuits: &live_circuits {type: object, additionalProperties: {$ref: "#/components/schemas/Circuit"}}
        signals: {type: object, additionalProperties: {$ref: "#/components/schemas/Signal"}}
        devices: {type: object, additionalProperties: {$ref: "#/components/schemas/Device"}}
        alarms:
          type: array
          items:
            type: object
            required: [name, kind, subject, since, text]
            properties: {name: *text, kind: *text, subject: *text, since: *time, text: *text}
    Node:
      type: object
      required: [state, reason, omitted_sources]
      properties:
        state: &state {$ref: "#/components/schemas/State"}
        reason: *text_or_null
        heating_value_basis: *text
        omitted_sources: &omitted {<<: *texts, description: What the uncertainty leaves out}
    Circuit:
      type: object
      required: [state, power_kw, power_u95_kw]
      properties:
        state: *state
        reason: *text_or_null
        heating_value_basis: *text
        budget: {type: array, items: {type: object, required: [source, u_kw], properties: {source: *text, u_kw: *number}}}
        omitted_sources: *omitted
        efficiency_omitted_sources: *omitted
        registers:
          type: object
          additionalProperties: {type: object, properties: {value: *figure, unit: *text, time: *time_or_null}}
        schedule: {$ref: "#/components/schemas/ScheduleNow"}
    Signal:
      type: object
      required: [value, u95, unit, budget]
      properties:
        value: *figure
        u95: *figure
        unit: *text
        budget: {type: array, items: {type: object, required: [source, u], properties: {source: *text, u: *number}}}
        omitted_sources: *omitted
        estimate: *figure
        reason: *text_or_null
    Device:
      type: object
      required: [online, error, last_good]
      properties:
        online: {type: [boolean, "null"]}
        error: *text_or_null
        last_good: *time_or_null
        response_s: *figure
        interval_s: *figure
        polls: *count
        failures: *count
        skipped: *count

    Totals:
      type: object
      required: [time, day_start, month_start, circuits]
      properties:
        time: *time
        day_start: *time
        month_start: *time
        circuits:
          type: object
          additionalProperties:
            type: object
            required: [day, month]
            properties:
              day: {$ref: "#/components/schemas/SoFar"}
              month: {$ref: "#/components/schemas/SoFar"}
              unsettled_since: *time_or_null
    SoFar:
      type: object
      required: [energy_gj, energy_u95_gj, estimated_gj, total_gj, not_measured_s]
      properties: {not_measured_s: *number, heat_register_partial: *flag, heat_register_disagrees: *flag}

    History:
      type: object
      required: [resolution, edges_ms, nodes, circuits]
      properties:
        resolution: {enum: [readings, hour, day]}
        edges_ms: {type: array, items: {type: integer}, description: One more than each list of values has}
        nodes: &columns {type: object, additionalProperties: {type: object, additionalProperties: *figures}}
        circuits: *columns
        signals:
          type: object
          additionalProperties:
            type: object
            required: [unit]
            properties: {unit: *text, gauge: *flag, constant: *flag, archived: *flag}
            additionalProperties: *figures
        pruned_until_ms: {type: [integer, "null"]}
        extremes:
          type: object
          properties:
            complete: {<<: *flag, description: False while peaks are still being searched for}
            nodes: &extremes
              type: object
              additionalProperties:
                type: object
                additionalProperties:
                  {type: object, properties: {least: *figures, greatest: *figures, measured_percent: *figures}}
            circuits: *extremes

    Archive:
      type: object
      required: [circuits, nodes]
      properties:
        circuits:
          type: object
          additionalProperties:
            type: object
            required: [rows, total]
            properties:
              rows: {type: array, items: &circuit_row {$ref: "#/components/schemas/CircuitRow"}}
              total: *circuit_row
        nodes:
          type: object
          additionalProperties:
            type: object
            required: [rows, total]
            properties:
              rows: {type: array, items: &node_row {$ref: "#/components/schemas/NodeRow"}}
              total: *node_row
        signals:
          type: object
          additionalProperties:
            type: object
            required: [unit, rows, total]
            properties:
              unit: *text
              rows: {type: array, items: &signal_row {$ref: "#/components/schemas/SignalRow"}}
              total: *signal_row
    NodeRow:
      type: object
      required: [start, end, finished, seconds]
      properties: &row
        start: *time
        end: *time
        finished: {<<: *flag, description: False while the interval is not over or waits for a counter}
        seconds: {type: object, propertyNames: *state, additionalProperties: *number}
    CircuitRow:
      type: object
      required: [start, end, finished, seconds, energy_gj, energy_u95_gj, estimated_gj, total_gj]
      properties: {<<: *row, heat_register_partial: *flag, heat_register_disagrees: *flag}
    SignalRow:
      type: object
      required: [start, end, finished, mean, least, greatest, covered_s]
      properties:
        {start: *time, end: *time, finished: *flag, mean: *figure, least: *figure, greatest: *figure, covered_s: *number}

    Schedule:
      type: object
      required: [circuit, curves, now, points, total]
      properties:
        circuit: *text
        outdoor: *text
        tolerance_k: *number
        degree_days_base_c: *number
        curves:
          type: object
          properties:
            supply: &curve
              type: [array, "null"]
              description: Pairs of outdoor and line temperature, in degC
              items: {type: array, items: *number, minItems: 2, maxItems: 2}
            return: *curve
        now: {$ref: "#/components/schemas/ScheduleNow"}
        points:
          type: object
          additionalProperties:
            type: object
            properties:
              start: {type: array, items: *time}
              outdoor_c: *figures
              temperature_c: *figures
              target_c: *figures
              judged_s: *figures
              outside_s: *figures
        total: *circuit_row
    ScheduleNow:
      type: [object, "null"]
      properties:
        outdoor_c: *figure
        tolerance_k: *number
        supply: &line
          type: [object, "null"]
          properties:
            temperature_c: *figure
            target_c: *figure
            deviation_k: *figure
            verdict: {enum: [inside, above, below, null]}
        return: *line

    Events:
      type: object
      required: [events, more]
      properties:
        more: *flag
        events:
          type: array
          items:
            type: object
            required: [id, time, kind, subject, code, text, details]
            properties:
              id: *count
              time: *time
              kind: {$ref: "#/components/schemas/EventKind"}
              subject: *text
              code: *text
              text: *text
              details: {type: object}
    Alarms:
      type: object
      required: [alarms]
      properties:
        alarms: &alarms {type: array, items: {$ref: "#/components/schemas/Alarm"}}
    Alarm:
      type: object
      required: [name, priority, active, text, since, acknowledged_by, shelved_until, suppressed_by]
      properties:
        name: *text
        priority: {$ref: "#/components/schemas/Priority"}
        active: *flag
        text: *text
        since: *time
        acknowledged_by: *text_or_null
        shelved_until: *time_or_null
        suppressed_by: {<<: *text_or_null, description: The name of the alarm from which this one only follows}
        kind: *text
        subject: *text
        cleared: *time_or_null
        comments: {type: array, items: {type: object, properties: {time: *time, user: *text, text: *text}}}
        value: {type: [object, "null"], properties: {raised: *number, present: *figure, unit: *text}}
        site: {<<: *text, description: Only in a fleet}
        old: {<<: *flag, description: "Only in a fleet: the site is lost, and this was last known"}
        read_only: {<<: *flag, description: "Only in a fleet: the site takes no acts"}

    Fleet:
      type: object
      required: [sites]
      properties:
        time: *time
        sites:
          type: object
          additionalProperties:
            type: object
            required: [reachable, circuits, alarms]
            properties:
              reachable: *flag
              state: *text
              since: *time
              cause: *text_or_null
              link: *text
              simulated: *flag
              time: *time_or_null
              circuits: *live_circuits
              last_known: {type: [object, "null"], properties: {time: *time, circuits: *live_circuits}}
              alarms: *alarms
