qstack_add_module(_routing bindings/module.cpp model/circuit.cpp model/plan.cpp placement/anneal.cpp
                  beam/beam.cpp finishing/emit.cpp finishing/schedule.cpp)
