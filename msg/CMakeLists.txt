cmake_minimum_required(VERSION 3.21)
project(stoch_cbf_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

# The ROS wheels name include folders of their build host, which CMake refuses.
get_directory_property(imported_targets IMPORTED_TARGETS)
foreach(target ${imported_targets})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders AND target MATCHES "__rosidl_generator_py$")
    set(existing "")
    foreach(folder ${folders})
      if(EXISTS "${folder}")
        list(APPEND existing "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
  endif()
endforeach()

# rosidl takes the namespace from the folder's name, so files are given as <parent>:msg/<file>.
get_filename_component(parent "${CMAKE_CURRENT_SOURCE_DIR}" DIRECTORY)
file(GLOB messages RELATIVE "${parent}" CONFIGURE_DEPENDS "*.msg")
list(TRANSFORM messages PREPEND "${parent}:")
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
