;; Hands back the very bytes that it was given, so the host reads with one layout what it wrote
;; with another. The types are those of wit/connector.wit: the generated code refuses any others.
(component
  (core module $module
    (memory (export "memory") 4)
    (global $free (mut i32) (i32.const 8))

    ;; No allocation starts out as zeros, so a byte that the host fails to write shows.
    (func (export "realloc") (param i32 i32) (param $align i32) (param $size i32) (result i32)
      (local $start i32)
      ;; Aligned as asked and to no more than that.
      (local.set $start
        (i32.add (i32.and (i32.add (global.get $free) (i32.const 15)) (i32.const -16))
          (local.get $align)))
      (global.set $free (i32.add (local.get $start) (local.get $size)))
      (memory.fill (local.get $start) (i32.const 0xAA) (local.get $size))
      (local.get $start))

    (func $echo (export "echo") (param $list i32) (param $length i32) (result i32)
      (i32.store (i32.const 0) (local.get $list))
      (i32.store (i32.const 4) (local.get $length))
      (i32.const 0))

    (func (export "first") (param $list i32) (param i32) (result i32)
      (call $echo (local.get $list) (i32.const 1))))

  (core instance $guest (instantiate $module))
  (alias core export $guest "memory" (core memory $memory))
  (alias core export $guest "realloc" (core func $realloc))
  (alias core export $guest "echo" (core func $echo))
  (alias core export $guest "first" (core func $first))

  (type $span-type (record (field "start" u32) (field "len" u32)))
  (export $span "span" (type $span-type))

  (type $property-type (record (field "name" $span) (field "value" (option $span))))
  (export $property "property" (type $property-type))

  (type $entry-type
    (record
      (field "key" (option $span))
      (field "value" (option $span))
      (field "properties" $span)
      (field "event-time" (option s64))
      (field "publish-time" (option s64))
      (field "topic" (option $span))
      (field "partition" (option $span))
      (field "sequence" (option u64))
      (field "id" (option $span))
      (field "schema" (option u32))))
  (export $entry "entry" (type $entry-type))

  (func (export "entries") (param "items" (list $entry)) (result (list $entry))
    (canon lift (core func $echo) (memory $memory) (realloc $realloc)))

  (func (export "properties") (param "items" (list $property)) (result (list $property))
    (canon lift (core func $echo) (memory $memory) (realloc $realloc)))

  (func (export "words-as-entry") (param "words" (list u64)) (result (list $entry))
    (canon lift (core func $first) (memory $memory) (realloc $realloc))))
